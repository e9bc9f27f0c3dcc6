package generations

import (
	"io/fs"

	"golang.org/x/sys/windows"
)

// allocated returns the bytes that a file takes on disk: here no file is sparse.
func allocated(info fs.FileInfo) int64 { return info.Size() }

func freeSpace(dir string) (int64, error) {
	path, err := windows.UTF16PtrFromString(dir)
	if err != nil {
		return 0, err
	}
	var free uint64
	err = windows.GetDiskFreeSpaceEx(path, &free, nil, nil)
	return int64(min(free, 1<<60)), err
}
