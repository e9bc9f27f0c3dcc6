//go:build linux || darwin

package osmount

import (
	"path/filepath"

	"golang.org/x/sys/unix"
)

// pollProbe is a name at the top of every mount that go-fuse answers for itself.
const pollProbe = ".go-fuse-epoll-hack"

// DisablePolling lets the process that serves the mount on dir open files in it.
//
// os.Open adds each file to epoll with a system call that the Go runtime cannot
// preempt. On a FUSE mount that call waits for the server, which may never get to
// run. Once the server has refused one poll request, the kernel sends no more.
// go-fuse provokes that refusal only for the mounts that it makes itself.
func DisablePolling(dir string) {
	fd, err := unix.Open(filepath.Join(dir, pollProbe), unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return // This process may not enter the mount, so it will open nothing there.
	}
	defer unix.Close(fd)
	_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0) // Only the request matters.
}
