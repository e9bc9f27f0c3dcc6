//go:build linux || darwin

package extract

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

// folder is an open directory. Its methods take one name, and follow no symlink.
type folder struct{ fd int }

const dirFlags = unix.O_RDONLY | unix.O_DIRECTORY | unix.O_CLOEXEC

var ourUID, ourGID = uint32(os.Geteuid()), uint32(os.Getegid())

func isFatal(err error) bool {
	fatal := []error{unix.ENOSPC, unix.EDQUOT, unix.EROFS, unix.EIO, unix.EMFILE, unix.ENFILE, unix.ENOMEM}
	return slices.ContainsFunc(fatal, func(e error) bool { return errors.Is(err, e) })
}

// retry repeats a call that a signal interrupted, as happens on FUSE and network filesystems.
func retry(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func openAt(dir int, name string, flags int, perm uint32) (fd int, err error) {
	err = retry(func() error { fd, err = unix.Openat(dir, name, flags, perm); return err })
	return fd, err
}

func openFolder(path string) (folder, error) {
	fd, err := openAt(unix.AT_FDCWD, path, dirFlags, 0)
	return folder{fd}, err
}

func (f folder) open(name string) (folder, error) {
	fd, err := openAt(f.fd, name, dirFlags|unix.O_NOFOLLOW, 0)
	return folder{fd}, err
}

func (f folder) close() { _ = unix.Close(f.fd) } // nothing was written through it

// resetAccess makes an existing directory like a new one: writable by its owner, and
// without ACLs for entries to inherit. It ignores errors, since any later call
// that depends on it will fail and be reported.
func (f folder) resetAccess(dropACLs bool) {
	if dropACLs {
		_ = unix.Fremovexattr(f.fd, "system.posix_acl_access")
		_ = unix.Fremovexattr(f.fd, "system.posix_acl_default")
	}
	var st unix.Stat_t
	if unix.Fstat(f.fd, &st) == nil && st.Mode&0o700 != 0o700 {
		_ = unix.Fchmod(f.fd, permOf(&st)|0o700)
	}
}

func (f folder) stat(name string) (st unix.Stat_t, err error) {
	err = retry(func() error { return unix.Fstatat(f.fd, name, &st, unix.AT_SYMLINK_NOFOLLOW) })
	return st, err
}

func (f folder) has(name string) bool {
	_, err := f.stat(name)
	return err == nil
}

func (f folder) mkdir(name string) error {
	return retry(func() error { return unix.Mkdirat(f.fd, name, 0o700) })
}

func (f folder) unlink(name string) error {
	return retry(func() error { return unix.Unlinkat(f.fd, name, 0) })
}

// replace renames, also onto an empty directory.
func (f folder) replace(from, to string) error {
	rename := func() error { return unix.Renameat(f.fd, from, f.fd, to) }
	if err := retry(rename); !errors.Is(err, unix.EISDIR) {
		return err
	}
	if err := unix.Unlinkat(f.fd, to, unix.AT_REMOVEDIR); err != nil {
		return fmt.Errorf("a directory is in the way: %s", err.Error())
	}
	return retry(rename)
}

func (f folder) link(name string, from folder, fromName string) error {
	return retry(func() error { return unix.Linkat(from.fd, fromName, f.fd, name, 0) })
}

// create gives a file its final mode at once, unless its owner or ACL is still to
// be set: until then, that mode could let the wrong users in.
func (f folder) create(name string, m metadata) (*os.File, error) {
	perm := uint32(0o600)
	if len(m.xattrs) == 0 && (!m.owners || m.UID == ourUID && m.GID == ourGID) {
		perm = uint32(m.Perm & 0o777)
	}
	fd, err := openAt(f.fd, name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_NOFOLLOW|unix.O_CLOEXEC, perm)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

func (f folder) makeSpecial(name string, a archive.Attr, target string) error {
	if a.Type == archive.TypeSymlink {
		return retry(func() error { return unix.Symlinkat(target, f.fd, name) })
	}
	if err := retry(func() error { return f.mknod(name, a) }); err != nil {
		return fmt.Errorf("making a %s: %w", a.Type, err)
	}
	return nil
}

// inode is something in a folder, reached by descriptor if fd is not negative.
type inode struct {
	in   folder
	name string
	fd   int
}

func (f folder) restoreSelf(m metadata) error { return inode{f, ".", f.fd}.restore(m) }

func (f folder) restoreSpecial(name string, m metadata) error { return inode{f, name, -1}.restore(m) }

func (f folder) restoreFile(name string, file *os.File, m metadata) error {
	return inode{f, name, int(file.Fd())}.restore(m)
}

// restore sets all that it can, and returns the first refusal. The owner comes
// before xattrs and mode, since changing it clears capabilities and set-ID bits.
func (n inode) restore(m metadata) (first error) {
	try := func(what string, call func() error) bool {
		err := retry(call)
		if err != nil {
			first = cmp.Or[error](first, refusal{fmt.Errorf("setting its %s: %w", what, err)})
		}
		return err == nil
	}
	st, err := n.in.stat(n.name)
	if err != nil {
		return refused(err)
	}
	try("time", func() error { return n.setTime(m) })
	if m.owners && (st.Uid != m.UID || st.Gid != m.GID) && try("owner", func() error { return n.setOwner(m) }) {
		st.Uid, st.Gid = m.UID, m.GID
	}
	for _, x := range m.xattrs {
		try("xattr "+x.Name, func() error { return n.setXattr(x) })
	}
	perm := uint32(m.Perm)
	if m.Type != archive.TypeDir && st.Uid != m.UID {
		perm &^= unix.S_ISUID
	}
	if m.Type != archive.TypeDir && st.Gid != m.GID {
		perm &^= unix.S_ISGID
	}
	if m.Type != archive.TypeSymlink && (permOf(&st) != perm || len(m.xattrs) > 0) {
		try("mode", func() error { return n.setMode(perm) })
	}
	return first
}

func (n inode) setTime(m metadata) error {
	t, err := unix.TimeToTimespec(m.ModTime)
	if err != nil {
		return err
	}
	return unix.UtimesNanoAt(n.in.fd, n.name, []unix.Timespec{t, t}, unix.AT_SYMLINK_NOFOLLOW)
}

func (n inode) setOwner(m metadata) error {
	if n.fd >= 0 {
		return unix.Fchown(n.fd, int(m.UID), int(m.GID))
	}
	return unix.Fchownat(n.in.fd, n.name, int(m.UID), int(m.GID), unix.AT_SYMLINK_NOFOLLOW)
}

func (n inode) setMode(perm uint32) error {
	if n.fd >= 0 {
		return unix.Fchmod(n.fd, perm)
	}
	return n.in.chmod(n.name, perm)
}

func permOf(st *unix.Stat_t) uint32 { return uint32(archive.Perm(st.Mode) & 0o7777) }
