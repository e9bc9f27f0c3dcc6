//go:build linux || darwin

package fs

import (
	"context"
	"math/rand/v2"

	"github.com/erisfs/erisfs/archive"
)

// A file handle, as NFS servers and open_by_handle_at use it, is a node ID and a
// generation number. To open one whose inode it has evicted, the kernel looks up
// "." in that node, and ".." to find the way back to the root.

// newGeneration returns the generation number for all inodes of a mount. It is
// random, so that a handle from an earlier mount, perhaps of another archive, is
// stale instead of naming the wrong file.
func newGeneration() uint64 { return uint64(rand.Uint32() | 1) }

// lookup finds a name in a directory, or the inode behind a file handle.
func (f *filesystem) lookup(ctx context.Context, node archive.Ino, name string) (archive.Attr, error) {
	if name != "." && name != ".." {
		return f.tree.Lookup(ctx, node, name)
	}
	a, err := f.tree.Stat(ctx, node)
	if err != nil || name == "." {
		return a, err
	}
	return f.tree.Stat(ctx, a.Parent)
}
