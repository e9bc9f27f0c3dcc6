//go:build !linux

package generations

// startWriteBack leaves it to the system when files go to disk.
func startWriteBack(string, int64, int64) {}
