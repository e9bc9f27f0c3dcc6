package mount

import (
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/internal/mount/osmount"
)

const descriptorDir = "/dev/fd"

// socketName is in the temporary directory, which on macOS is the user's own.
func socketName(d osmount.Device) string {
	return filepath.Join(os.TempDir(), "erisfs-mount-"+d.String())
}

// clearSocket removes what a killed process left.
func clearSocket(name string) { os.Remove(name) }

func peerOf(fd int) (peer, error) {
	cred, err := unix.GetsockoptXucred(fd, unix.SOL_LOCAL, unix.LOCAL_PEERCRED)
	if err != nil {
		return peer{}, err
	}
	pid, err := unix.GetsockoptInt(fd, unix.SOL_LOCAL, unix.LOCAL_PEERPID)
	return peer{uid: cred.Uid, pid: pid}, err
}

// residentBytes knows only the peak on macOS.
func residentBytes() (now, peak int64) {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // It cannot fail for this process.
	return usage.Maxrss, usage.Maxrss
}

// awaitExit waits for a process to end.
func awaitExit(pid int, limit time.Duration) {
	for deadline := time.Now().Add(limit); time.Now().Before(deadline) && unix.Kill(pid, 0) == nil; {
		time.Sleep(time.Millisecond)
	}
}
