package changes

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/archive"
)

// markerPrefixes start the names of the xattrs that each overlay keeps for itself.
var markerPrefixes = map[Overlay][]string{
	Kernel:            {"trusted.overlay."},
	KernelInNamespace: {"user.overlay."},
	FUSE:              {"trusted.overlay.", "user.overlay.", "user.fuseoverlayfs."},
}

const (
	// escapePrefix follows the kernel's prefix in a user's xattr that has that prefix too.
	escapePrefix = "overlay."
	// fuse-overlayfs may mark a deleted NAME with a file .wh.NAME, and a replaced
	// directory with a file .wh..wh..opq in it.
	whiteoutPrefix = ".wh."
	opaqueName     = ".wh..opq"
)

// markers are what an overlay's xattrs say about one entry of the upper directory.
type markers struct {
	// opaque means that a directory hides all entries of its counterpart in the base.
	opaque bool
	// metacopy means that a file's data is that of its counterpart.
	metacopy bool
	// redirect says where the counterpart of something that was moved is: a name in
	// the parent's counterpart, or a path from the top that starts with a slash.
	redirect string
}

// splitXattrs tells an overlay's xattrs from the user's.
func (o Overlay) splitXattrs(all []archive.Xattr) (m markers, own []archive.Xattr) {
	prefixes := markerPrefixes[o]
	for _, x := range all {
		i := slices.IndexFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(x.Name, prefix) })
		if i < 0 {
			own = append(own, x)
			continue
		}
		switch name := x.Name[len(prefixes[i]):]; {
		case name == "opaque":
			m.opaque = m.opaque || x.Value == "y"
		case o == FUSE: // It has no other markers that matter.
		case strings.HasPrefix(name, escapePrefix):
			own = append(own, archive.Xattr{Name: prefixes[i] + name[len(escapePrefix):], Value: x.Value})
		case o == KernelInNamespace: // There the kernel neither writes nor follows the next two.
		case name == "metacopy":
			m.metacopy = true
		case name == "redirect":
			m.redirect = x.Value
		}
	}
	return m, own
}

// isWhiteout reports whether an entry of the upper directory only marks a deletion.
func (o Overlay) isWhiteout(item *archive.Item) bool {
	if item.Type == archive.TypeChar && item.Major == 0 && item.Minor == 0 {
		return true
	}
	return o == FUSE && item.Type != archive.TypeDir && strings.HasPrefix(path.Base(item.Path), whiteoutPrefix)
}

// deletedByName returns the names that files in an upper directory mark as deleted.
// Among them is opaqueName if the directory is opaque.
func (f *Folder) deletedByName(dir string) (map[string]bool, error) {
	if f.Overlay != FUSE {
		return nil, nil
	}
	entries, err := os.ReadDir(filepath.Join(f.Upper(), dir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	deleted := map[string]bool{}
	for _, e := range entries {
		if name, ok := strings.CutPrefix(e.Name(), whiteoutPrefix); ok {
			deleted[name] = true
		}
	}
	return deleted, nil
}
