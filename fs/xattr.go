//go:build linux || darwin

package fs

import (
	"slices"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/erisfs/erisfs/archive"
)

// GetXAttr gives ERANGE and the size that is needed if dest is too small, which
// is also the answer to a probe for the size.
func (f *filesystem) GetXAttr(interrupt <-chan struct{}, in *fuse.InHeader, name string, dest []byte) (uint32, fuse.Status) {
	d, status := f.details(interrupt, in)
	if !status.Ok() {
		return 0, status
	}
	i, found := slices.BinarySearchFunc(d.Xattrs, name, func(x archive.Xattr, name string) int {
		return strings.Compare(x.Name, name)
	})
	if !found {
		return 0, fuse.ENOATTR
	}
	value := d.Xattrs[i].Value
	if len(value) > len(dest) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(copy(dest, value)), fuse.OK
}

// ListXAttr treats a small dest as GetXAttr does.
func (f *filesystem) ListXAttr(interrupt <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	d, status := f.details(interrupt, in)
	if !status.Ok() {
		return 0, status
	}
	size := 0
	for _, x := range d.Xattrs {
		// Only root can read these, and as on ext4 only root learns of them.
		if in.Uid != 0 && strings.HasPrefix(x.Name, "trusted.") {
			continue
		}
		if size+len(x.Name) < len(dest) {
			dest[size+copy(dest[size:], x.Name)] = 0
		}
		size += len(x.Name) + 1
	}
	if size > len(dest) {
		return uint32(size), fuse.ERANGE
	}
	return uint32(size), fuse.OK
}
