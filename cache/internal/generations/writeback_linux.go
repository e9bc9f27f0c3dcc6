package generations

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteBack has the kernel start to write part of a file to disk.
func startWriteBack(path string, offset, length int64) {
	if f, err := os.Open(path); err == nil {
		_ = unix.SyncFileRange(int(f.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE) // It is only advice.
		f.Close()
	}
}
