package mount

import (
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/internal/mount/osmount"
)

const descriptorDir = "/proc/self/fd"

// socketName is in the abstract namespace, so it needs no directory from the
// environment, and disappears with its process.
func socketName(d osmount.Device) string { return "@erisfs/mount/" + d.String() }

func clearSocket(string) {}

func peerOf(fd int) (peer, error) {
	cred, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		return peer{}, err
	}
	return peer{uid: cred.Uid, pid: int(cred.Pid)}, nil
}

func residentBytes() (now, peak int64) {
	status, _ := os.ReadFile("/proc/self/status")
	for line := range strings.Lines(string(status)) {
		// Each matches one line, and leaves its variable alone on all others.
		_, _ = fmt.Sscanf(line, "VmRSS: %d", &now)
		_, _ = fmt.Sscanf(line, "VmHWM: %d", &peak)
	}
	return now << 10, peak << 10
}

// awaitExit waits for a process to end, whether or not anyone reaps it.
func awaitExit(pid int, limit time.Duration) {
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		if err != nil || strings.Contains(string(status), "\nState:\tZ") {
			return
		}
	}
}
