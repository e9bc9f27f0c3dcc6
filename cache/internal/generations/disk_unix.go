//go:build unix

package generations

import (
	"io/fs"
	"syscall"
)

// allocated returns the bytes that a file takes on disk. Badger's open logs are sparse.
func allocated(info fs.FileInfo) int64 {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return stat.Blocks * 512
	}
	return info.Size()
}

func freeSpace(dir string) (int64, error) {
	var stat syscall.Statfs_t
	if err := syscall.Statfs(dir, &stat); err != nil {
		return 0, err
	}
	if stat.Blocks == 0 {
		return 0, syscall.ENOTSUP // Some filesystems do not count.
	}
	return int64(min(float64(stat.Bavail)*float64(stat.Bsize), 1<<60)), nil
}
