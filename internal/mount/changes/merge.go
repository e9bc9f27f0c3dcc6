package changes

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/internal/files/treediff"
	"github.com/erisfs/erisfs/internal/files/xattrs"
)

// Items returns the whole tree of the base with the changes applied. A file whose
// data is the base's has both Data and a BaseFile, which whoever does not write a
// thin update must clear. notify, unless nil, hears of files that change meanwhile.
func (f *Folder) Items(base archive.Tree, notify func(pack.Notice)) pack.Source {
	return func(ctx context.Context, add func(archive.Item) error) error {
		upper, err := treediff.NewCursor(ctx, pack.Dir(f.Upper(), pack.Options{Notify: notify}))
		if err != nil {
			return err
		}
		defer upper.Close()
		root, err := base.Stat(ctx, archive.Root)
		if err != nil {
			return err
		}
		m := merge{folder: f, base: base, upper: upper, add: add, firstNames: map[archive.Ino]string{}}
		return m.aboveTop(ctx, "", root)
	}
}

// A merge is one pass over the upper directory and the base, both in tree order.
type merge struct {
	folder *Folder
	base   archive.Tree
	upper  *treediff.Cursor
	add    func(archive.Item) error
	// top is the directory of the base that was mounted.
	top archive.Ino
	// firstNames holds the path of each inode of the base that may be met again.
	firstNames map[archive.Ino]string
}

// An upperDir is a directory of the upper layer that has been added.
type upperDir struct {
	// path starts at the top of the mount.
	path string
	// counterpart is the directory that the base has in its place, or 0.
	counterpart archive.Ino
	// merged means that the counterpart's entries show through.
	merged   bool
	uid, gid uint32
}

// inArchive turns a path from the top of the mount into one from the root of the archive.
func (m *merge) inArchive(at string) string { return path.Join(string(m.folder.Base.Subdir), at) }

// aboveTop adds a directory on the way to the mounted one, with all below it.
func (m *merge) aboveTop(ctx context.Context, at string, dir archive.Attr) error {
	subdir := string(m.folder.Base.Subdir)
	if at == subdir {
		m.top = dir.Ino
		m.folder.Top.restoreIn(m.upper.Item())
		return m.upperItem(ctx, upperDir{merged: true}, dir)
	}
	if err := m.baseItem(ctx, at, dir); err != nil {
		return err
	}
	for e, err := range archive.Entries(ctx, m.base, dir.Ino) {
		if err != nil {
			return err
		}
		below := path.Join(at, e.Name)
		if strings.HasPrefix(subdir+"/", below+"/") {
			err = m.aboveTop(ctx, below, e.Attr)
		} else {
			err = m.baseTree(ctx, below, e.Attr)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// baseTree adds an entry of the base that has not been touched, with all below it.
func (m *merge) baseTree(ctx context.Context, at string, attr archive.Attr) error {
	if err := m.baseItem(ctx, at, attr); err != nil || attr.Type != archive.TypeDir {
		return err
	}
	return archive.Walk(ctx, m.base, attr.Ino, func(below string, e archive.Entry) error {
		return m.baseItem(ctx, at+"/"+below, e.Attr)
	})
}

func (m *merge) baseItem(ctx context.Context, at string, attr archive.Attr) error {
	details, err := m.base.Details(ctx, attr.Ino)
	if err != nil {
		return err
	}
	item := archive.Item{Path: at, Attr: attr, Details: details}
	if attr.Type == archive.TypeFile {
		item.BaseFile, item.Data = attr.Ino, archive.FileReader(ctx, m.base, attr)
	}
	if attr.Type != archive.TypeDir && attr.Links > 1 {
		item.Link = m.firstNames[attr.Ino]
		if item.Link == "" {
			m.firstNames[attr.Ino] = at
		}
	}
	return m.add(item)
}

// entries adds what a directory of the upper layer shows.
func (m *merge) entries(ctx context.Context, dir upperDir) error {
	deleted, err := m.folder.deletedByName(dir.path)
	if err != nil {
		return err
	}
	dir.merged = dir.merged && !deleted[opaqueName]
	if dir.merged {
		for e, err := range archive.Entries(ctx, m.base, dir.counterpart) {
			if err != nil {
				return err
			}
			replaced := false
			for name := m.upper.NameIn(dir.path); name != "" && name <= e.Name; name = m.upper.NameIn(dir.path) {
				replaced = name == e.Name
				if err := m.upperEntry(ctx, dir, name); err != nil {
					return err
				}
			}
			if replaced || deleted[e.Name] {
				continue
			}
			if err := m.baseTree(ctx, m.inArchive(path.Join(dir.path, e.Name)), e.Attr); err != nil {
				return err
			}
		}
	}
	for name := m.upper.NameIn(dir.path); name != ""; name = m.upper.NameIn(dir.path) {
		if err := m.upperEntry(ctx, dir, name); err != nil {
			return err
		}
	}
	return nil
}

// upperEntry consumes the upper layer's next item, which is an entry of parent.
func (m *merge) upperEntry(ctx context.Context, parent upperDir, name string) error {
	if m.folder.Overlay.isWhiteout(m.upper.Item()) {
		return m.upper.Next()
	}
	marks, _ := m.folder.Overlay.splitXattrs(m.upper.Item().Xattrs)
	from, names := parent.counterpart, []string{name}
	if rest, absolute := strings.CutPrefix(marks.redirect, "/"); absolute {
		from, names, parent.merged = m.top, strings.Split(rest, "/"), true
	} else if rest != "" {
		names = []string{rest}
	}
	counterpart, err := m.lookUp(ctx, from, names)
	if err != nil {
		return err
	}
	return m.upperItem(ctx, parent, counterpart)
}

// lookUp follows names from a directory of the base. If there is no such entry, its result is zero.
func (m *merge) lookUp(ctx context.Context, dir archive.Ino, names []string) (found archive.Attr, err error) {
	if dir == 0 {
		return archive.Attr{}, nil
	}
	for _, name := range names {
		found, err = m.base.Lookup(ctx, dir, name)
		if errors.Is(err, archive.ErrNotFound) || errors.Is(err, archive.ErrNotDir) {
			return archive.Attr{}, nil
		} else if err != nil {
			return archive.Attr{}, err
		}
		dir = found.Ino
	}
	return found, nil
}

// upperItem adds the upper layer's next item, with all below it. counterpart is
// what the base has in its place, or zero.
func (m *merge) upperItem(ctx context.Context, parent upperDir, counterpart archive.Attr) error {
	item := *m.upper.Item()
	at := item.Path
	item.Path = m.inArchive(at)
	if item.Link != "" {
		item.Link = m.inArchive(item.Link)
	}
	var (
		marks markers
		old   archive.Details
		err   error
	)
	if counterpart.Type == item.Type {
		old, err = m.base.Details(ctx, counterpart.Ino)
		if err != nil {
			return err
		}
	}
	marks, item.Xattrs = m.folder.Overlay.splitXattrs(item.Xattrs)
	m.restoreOwner(&item, parent, counterpart)
	m.restoreXattrs(&item, old.Xattrs)
	if marks.metacopy && item.Type == archive.TypeFile {
		if counterpart.Type != archive.TypeFile || counterpart.Size != item.Size {
			return fmt.Errorf("%q takes its data from a file that the base does not have", at)
		}
		item.BaseFile, item.Data = counterpart.Ino, archive.FileReader(ctx, m.base, counterpart)
		item.DataSize, item.Extents = counterpart.DataSize, old.Extents
	}
	if err := m.add(item); err != nil {
		return err
	}
	if err := m.upper.Next(); err != nil || item.Type != archive.TypeDir {
		return err
	}
	dir := upperDir{path: at, uid: item.UID, gid: item.GID}
	if counterpart.Type == archive.TypeDir {
		dir.counterpart, dir.merged = counterpart.Ino, parent.merged && !marks.opaque
	}
	return m.entries(ctx, dir)
}

// restoreOwner replaces the owner that the mount showed for everything: with that
// of what the base has in the item's place, or else with that of its directory.
func (m *merge) restoreOwner(item *archive.Item, parent upperDir, counterpart archive.Attr) {
	uid, gid := parent.uid, parent.gid
	if counterpart.Type != 0 {
		uid, gid = counterpart.UID, counterpart.GID
	}
	shown := m.folder.Owner
	if shown.UID != nil && item.UID == *shown.UID {
		item.UID = uid
	}
	if shown.GID != nil && item.GID == *shown.GID {
		item.GID = gid
	}
}

// restoreXattrs gives an item the base's xattrs if it has all of them that the mount
// could copy, and no others. The mount renames those of other systems, and hides some.
func (m *merge) restoreXattrs(item *archive.Item, old []archive.Xattr) {
	_, copied := m.folder.Overlay.splitXattrs(xattrs.ForHost(old, item.Type))
	unprivileged := slices.DeleteFunc(slices.Clone(copied), func(x archive.Xattr) bool {
		return m.folder.Owner.UID != nil && strings.HasPrefix(x.Name, "trusted.")
	})
	if slices.Equal(item.Xattrs, copied) || slices.Equal(item.Xattrs, unprivileged) {
		item.Xattrs = old
	}
}
