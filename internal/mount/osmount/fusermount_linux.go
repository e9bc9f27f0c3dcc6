package osmount

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"
)

// fusermountNames are tried in order. The full paths serve an empty environment.
var fusermountNames = []string{"fusermount3", "/usr/bin/fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"}

// fusermount runs the set-user-ID helper that mounts for ordinary users. If it
// fails, the error is its own message.
func fusermount(socket *os.File, args ...string) error {
	for _, name := range fusermountNames {
		path, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		cmd := exec.Command(path, args...)
		cmd.Env = []string{"LC_ALL=C"}
		if socket != nil {
			cmd.Env, cmd.ExtraFiles = append(cmd.Env, "_FUSE_COMMFD=3"), []*os.File{socket}
		}
		out, err := cmd.CombinedOutput()
		if message := strings.TrimSpace(string(out)); err != nil && message != "" {
			return errors.New(message)
		} else if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		return nil
	}
	return errors.New("fusermount3 was not found, and without it mounting takes root's privileges: install the fuse3 package")
}

// fusermountAttach has the helper mount dir and send back the connection.
func fusermountAttach(dir, options string) (int, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, os.NewSyscallError("socketpair", err)
	}
	defer unix.Close(pair[0])
	theirs := os.NewFile(uintptr(pair[1]), "fusermount socket")
	err = fusermount(theirs, "-o", options, "--", dir)
	theirs.Close()
	if err != nil {
		return -1, err
	}
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := unix.Recvmsg(pair[0], make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC|unix.MSG_DONTWAIT)
	if err != nil {
		return -1, os.NewSyscallError("recvmsg", err)
	}
	if messages, err := unix.ParseSocketControlMessage(control[:n]); err == nil && len(messages) == 1 {
		if fds, err := unix.ParseUnixRights(&messages[0]); err == nil && len(fds) == 1 {
			return fds[0], nil
		}
	}
	return -1, errors.New("fusermount3 sent no connection")
}
