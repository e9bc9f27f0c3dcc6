package changes

import (
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

func ownerOf(info fs.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Uid) }

func changeTime(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctim.Nano() }

// startWriteBack makes the next write through a memory mapping move a file's times,
// which only the first write to a clean page does.
func startWriteBack(dir *os.Root, name string) {
	f, err := dir.OpenFile(name, os.O_RDONLY|unix.O_NONBLOCK|unix.O_NOFOLLOW, 0)
	if err != nil {
		return // Reading the file will report this.
	}
	defer f.Close()
	_ = unix.SyncFileRange(int(f.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WAIT_BEFORE|unix.SYNC_FILE_RANGE_WRITE)
}

func makeTop(path string, top archive.Attr, xattrs []archive.Xattr) error {
	if err := os.Mkdir(path, 0o700); err != nil {
		return err
	}
	// An ACL that the folder handed down is not the archive's.
	_ = unix.Removexattr(path, accessACL)
	_ = unix.Removexattr(path, "system.posix_acl_default")
	for _, x := range xattrs {
		_ = unix.Setxattr(path, x.Name, []byte(x.Value), 0) // Some take privileges.
	}
	if err := os.Chown(path, -1, int(top.GID)); err != nil {
		return err
	}
	if err := setAccess(path, top.UID, top.Perm); err != nil {
		return err
	}
	modified, err := unix.TimeToTimespec(top.ModTime)
	if err != nil {
		return err
	}
	return os.NewSyscallError("utimensat", unix.UtimesNano(path, []unix.Timespec{modified, modified}))
}

func setAccess(path string, uid uint32, perm archive.Perm) error {
	if err := os.Chown(path, int(uid), -1); err != nil {
		return err
	}
	return os.NewSyscallError("chmod", unix.Chmod(path, uint32(perm)))
}
