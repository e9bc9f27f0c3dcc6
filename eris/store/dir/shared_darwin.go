package dir

import "golang.org/x/sys/unix"

// sharedFilesystem names the filesystem of path if other machines may use it
// too, and otherwise returns "".
func sharedFilesystem(path string) string {
	var stat unix.Statfs_t
	if unix.Statfs(path, &stat) != nil || stat.Flags&unix.MNT_LOCAL != 0 {
		return ""
	}
	return unix.ByteSliceToString(stat.Fstypename[:])
}
