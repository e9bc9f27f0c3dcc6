package sftp

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/pkg/sftp"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

const (
	// maxDepth bounds the folders within folders that a listing enters.
	maxDepth = 16
	// maxListing bounds the bytes that may come in while one folder is read: about two million names.
	maxListing = 512 << 20
	// foldersAtOnce are read together, to spare round trips.
	foldersAtOnce = 16
	// abandonedAfter is the age at which a draft counts as left by a writer that died.
	abandonedAfter = 48 * time.Hour
)

// List follows symlinks, as Open does, and leaves out temporary files. Unless the
// store is read-only, it removes abandoned drafts.
func (o objects) List(ctx context.Context, folder object.Name, yield func(object.Info) error) error {
	if folder != "" {
		if err := folder.Check(); err != nil {
			return err
		}
	}
	l := lister{store: o.Store, followLinks: true, enter: func(object.Name) bool { return true }, yield: yield}
	return l.list(ctx, []object.Name{folder})
}

// A lister walks regular files. Files and folders may be deleted meanwhile.
type lister struct {
	store       *Store
	followLinks bool
	enter       func(folder object.Name) bool
	yield       func(object.Info) error
}

func (l lister) list(ctx context.Context, folders []object.Name) error {
	for batch := range slices.Chunk(folders, foldersAtOnce) {
		contents := make([][]entry, len(batch))
		err := webclient.Each(ctx, len(batch), foldersAtOnce, func(ctx context.Context, i int) error {
			return l.store.retry(ctx, func(ctx context.Context) (err error) {
				contents[i], err = l.read(ctx, batch[i])
				return err
			})
		})
		if err != nil {
			return err
		}
		if err := l.visit(ctx, slices.Concat(contents...)); err != nil {
			return err
		}
	}
	return nil
}

type entry struct {
	name object.Name
	info fs.FileInfo
}

func (l lister) visit(ctx context.Context, entries []entry) error {
	var folders []object.Name
	for _, e := range entries {
		switch {
		case e.info.Mode().IsRegular():
			if err := l.yield(object.Info{Name: e.name, Size: e.info.Size()}); err != nil {
				return err
			}
		case !e.info.IsDir() || !l.enter(e.name):
		case strings.Count(string(e.name), "/") >= maxDepth:
			return fmt.Errorf("%s has folders more than %d deep", l.store, maxDepth)
		default:
			folders = append(folders, e.name)
		}
	}
	return l.list(ctx, folders)
}

// read returns the entries of one folder.
func (l lister) read(ctx context.Context, folder object.Name) ([]entry, error) {
	c, err := l.store.dialer.connect(ctx)
	if err != nil {
		return nil, err
	}
	var entries []entry
	err = c.call(ctx, func(client *sftp.Client) error {
		infos, err := c.readFolder(l.store.at.path(folder))
		if err != nil {
			return err
		}
		entries, err = l.entriesOf(client, folder, infos)
		return err
	})
	switch {
	case err == nil:
		return entries, nil
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	}
	return nil, l.store.readFailure(folder, err)
}

// readFolder ends a listing that has no end, which the library would keep in memory.
func (c *connection) readFolder(folder string) ([]fs.FileInfo, error) {
	reading, done := context.WithCancel(context.Background())
	defer done()
	go func(limit int64) {
		for c.received.Load() < limit {
			select {
			case <-reading.Done():
				return
			case <-time.After(checkEvery):
			}
		}
		done()
	}(c.received.Load() + maxListing)
	infos, err := c.client.ReadDirContext(reading, folder)
	if reading.Err() != nil {
		return nil, answer{misconfigured(fmt.Sprintf("the listing is over %d bytes long", maxListing))}
	}
	return infos, err
}

func (l lister) entriesOf(client *sftp.Client, folder object.Name, infos []fs.FileInfo) (entries []entry, err error) {
	for _, info := range infos {
		name := object.Name(path.Join(string(folder), info.Name()))
		file := l.store.at.path(name)
		if strings.HasPrefix(info.Name(), draftPrefix) && !l.store.options.ReadOnly && time.Since(info.ModTime()) > abandonedAfter {
			_ = client.Remove(file) // It may be another user's.
		}
		if object.Name(info.Name()).Check() != nil || isWorkingFile(name) {
			continue
		}
		if info.Mode()&fs.ModeSymlink != 0 && l.followLinks {
			info, err = follow(client, file)
			if errors.Is(err, fs.ErrNotExist) {
				continue
			}
			if err != nil {
				return nil, err
			}
		}
		entries = append(entries, entry{name, info})
	}
	return entries, nil
}

// isWorkingFile reports whether a name is a draft's, or one that a directory store
// keeps for itself when the folder is written on the server.
func isWorkingFile(name object.Name) bool {
	return name == ".lock" || strings.HasPrefix(path.Base(string(name)), ".tmp")
}

// follow describes what a symlink points to. One to a folder that it lies in counts as dangling.
func follow(client *sftp.Client, link string) (fs.FileInfo, error) {
	info, err := client.Stat(link)
	if err != nil || !info.IsDir() {
		return info, err
	}
	target, err := client.RealPath(link)
	if err != nil {
		return nil, err
	}
	here, err := client.RealPath(path.Dir(link))
	if err == nil && strings.HasPrefix(here+"/", strings.TrimSuffix(target, "/")+"/") {
		return nil, fs.ErrNotExist
	}
	return info, err
}

// Delete also removes the folders that it empties.
func (o objects) Delete(ctx context.Context, names []object.Name) error {
	if o.options.ReadOnly {
		return store.ErrReadOnly
	}
	emptied := map[string]bool{}
	for _, name := range names {
		if err := name.Check(); err != nil {
			return err
		}
		emptied[path.Dir(string(name))] = true
	}
	err := webclient.Each(ctx, len(names), o.options.Requests, func(ctx context.Context, i int) error {
		return o.retry(ctx, func(ctx context.Context) error { return o.remove(ctx, names[i]) })
	})
	if err != nil {
		return err
	}
	folders := slices.Collect(maps.Keys(emptied))
	// An empty folder that stays does no harm.
	_ = webclient.Each(ctx, len(folders), o.options.Requests, func(ctx context.Context, i int) error {
		return o.call(ctx, func(client *sftp.Client) error {
			folder := folders[i]
			for folder != "." && client.RemoveDirectory(o.at.path(object.Name(folder))) == nil {
				folder = path.Dir(folder)
			}
			return nil
		})
	})
	return nil
}

func (s *Store) remove(ctx context.Context, name object.Name) error {
	err := s.call(ctx, func(client *sftp.Client) error { return client.Remove(s.at.path(name)) })
	switch {
	case err == nil, errors.Is(err, fs.ErrNotExist):
		return nil
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w: the server does not let you delete %s/%s", store.ErrDenied, s, name)
	}
	return fmt.Errorf("deleting %s/%s: %w", s, name, err)
}
