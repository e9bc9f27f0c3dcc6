package extract

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

func (folder) mknod(string, archive.Attr) error { return errors.ErrUnsupported }

func (f folder) chmod(name string, perm uint32) error {
	return unix.Fchmodat(f.fd, name, perm, unix.AT_SYMLINK_NOFOLLOW)
}

func (n inode) setXattr(x archive.Xattr) error {
	if n.fd < 0 {
		return errors.ErrUnsupported
	}
	return unix.Fsetxattr(n.fd, x.Name, []byte(x.Value), 0)
}
