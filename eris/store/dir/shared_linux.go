package dir

import "golang.org/x/sys/unix"

// sharedFilesystem names the filesystem of path if other machines may use it
// too, and otherwise returns "".
func sharedFilesystem(path string) string {
	var stat unix.Statfs_t
	if unix.Statfs(path, &stat) != nil {
		return ""
	}
	switch uint32(stat.Type) {
	case unix.NFS_SUPER_MAGIC:
		return "NFS"
	case unix.SMB_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC:
		return "SMB"
	case unix.FUSE_SUPER_MAGIC:
		return "a FUSE filesystem"
	}
	return ""
}
