//go:build linux || darwin

package mount

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/internal/config"
)

const (
	// maxLogSize is the size at which a log drops its older half.
	maxLogSize = 1 << 20
	// maxOldLogs is how many logs of mounts that have ended are kept.
	maxOldLogs = 20
)

// A LogFile is the log of a mount in the background. It is bounded in size, and
// also receives the report of a crash.
type LogFile struct {
	mu   sync.Mutex // guards the file's content, and size
	file *os.File
	size int64
}

// CreateLog starts this process's log, and clears out old ones.
func CreateLog() (*LogFile, error) {
	state, err := config.StateDir()
	if err != nil {
		return nil, err
	}
	dir := filepath.Join(state, "logs")
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	pruneLogs(dir)
	name := fmt.Sprintf("mount-%s-%d.log", time.Now().UTC().Format("20060102-150405"), os.Getpid())
	file, err := os.OpenFile(filepath.Join(dir, name), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	// The lock marks the log as in use. If either call fails, the mount can still go on.
	_ = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	_ = debug.SetCrashOutput(file, debug.CrashOptions{})
	return &LogFile{file: file}, nil
}

// pruneLogs removes all but the newest logs, sparing those of live mounts.
func pruneLogs(dir string) {
	entries, _ := os.ReadDir(dir)
	kept := 0
	for _, e := range slices.Backward(entries) {
		path := filepath.Join(dir, e.Name())
		if ours, _ := filepath.Match("mount-*.log", e.Name()); !ours || isLive(path) {
			continue
		}
		kept++
		if kept > maxOldLogs {
			os.Remove(path)
		}
	}
}

func isLive(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	return errors.Is(unix.Flock(int(f.Fd()), unix.LOCK_SH|unix.LOCK_NB), unix.EWOULDBLOCK)
}

// Path returns where the log is.
func (l *LogFile) Path() string { return l.file.Name() }

func (l *LogFile) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.size > maxLogSize {
		if err := l.dropOlderHalf(); err != nil {
			return 0, err
		}
	}
	n, err := l.file.Write(p)
	l.size += int64(n)
	return n, err
}

// dropOlderHalf works in place, so that the path and the descriptor for crash output stay valid.
func (l *LogFile) dropOlderHalf() error {
	tail := make([]byte, maxLogSize/2)
	n, _ := l.file.ReadAt(tail, l.size-int64(len(tail))) // Someone may have emptied it.
	_, tail, _ = bytes.Cut(tail[:n], []byte("\n"))
	if err := l.file.Truncate(0); err != nil {
		return err
	}
	n, err := l.file.Write(tail)
	l.size = int64(n)
	return err
}

// Close ends the log, and removes it if it is empty.
func (l *LogFile) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.size == 0 {
		os.Remove(l.Path())
	}
	return l.file.Close()
}
