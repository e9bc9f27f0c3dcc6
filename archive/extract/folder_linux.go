package extract

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

var modeOfType = map[archive.Type]uint32{
	archive.TypeFIFO: unix.S_IFIFO, archive.TypeSocket: unix.S_IFSOCK, archive.TypeChar: unix.S_IFCHR, archive.TypeBlock: unix.S_IFBLK,
}

func (f folder) mknod(name string, a archive.Attr) error {
	if a.Major >= 1<<12 || a.Minor >= 1<<20 { // the kernel would drop the high bits, and make another device
		return unix.ERANGE
	}
	return unix.Mknodat(f.fd, name, modeOfType[a.Type]|0o600, int(unix.Mkdev(a.Major, a.Minor)))
}

// chmod goes through a descriptor, since before Linux 6.6 fchmodat follows symlinks.
func (f folder) chmod(name string, perm uint32) error {
	if err := unix.Fchmodat(f.fd, name, perm, unix.AT_SYMLINK_NOFOLLOW); !errors.Is(err, unix.EOPNOTSUPP) && !errors.Is(err, unix.EPERM) {
		return err
	}
	fd, err := openAt(f.fd, name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return unix.Chmod(fmt.Sprintf("/proc/self/fd/%d", fd), perm)
}

func (n inode) setXattr(x archive.Xattr) error {
	if n.fd >= 0 {
		return unix.Fsetxattr(n.fd, x.Name, []byte(x.Value), 0)
	}
	return unix.Lsetxattr(fmt.Sprintf("/proc/self/fd/%d/%s", n.in.fd, n.name), x.Name, []byte(x.Value), 0)
}
