//go:build linux || darwin

package fs

import (
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/xattrs"
)

// xattrsOf returns an inode's extended attributes, both as the archive has them
// and as this system should see them.
func (f *filesystem) xattrsOf(interrupt <-chan struct{}, in *fuse.InHeader) (stored, listed []archive.Xattr, _ fuse.Status) {
	d, status := f.details(interrupt, in)
	if !status.Ok() || len(d.Xattrs) == 0 {
		return nil, nil, status
	}
	a, status := f.stat(interrupt, in)
	return d.Xattrs, xattrs.ForHost(d.Xattrs, a.Type), status
}

// GetXAttr gives ERANGE and the size that is needed if dest is too small, which
// is also the answer to a probe for the size.
func (f *filesystem) GetXAttr(interrupt <-chan struct{}, in *fuse.InHeader, name string, dest []byte) (uint32, fuse.Status) {
	stored, listed, status := f.xattrsOf(interrupt, in)
	if !status.Ok() {
		return 0, status
	}
	value, found := xattrs.Find(listed, name)
	if !found {
		value, found = xattrs.Find(stored, name)
	}
	if !found {
		return 0, fuse.ENOATTR
	}
	if len(value) > len(dest) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(copy(dest, value)), fuse.OK
}

// ListXAttr treats a small dest as GetXAttr does.
func (f *filesystem) ListXAttr(interrupt <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	_, listed, status := f.xattrsOf(interrupt, in)
	if !status.Ok() {
		return 0, status
	}
	size := 0
	for _, x := range listed {
		// Only the host's root can read these, so as on ext4 nobody else sees their names.
		if (in.Uid != 0 || f.inUserNamespace) && strings.HasPrefix(x.Name, "trusted.") {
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
