package home

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
)

const (
	socketName = "keeper.sock"
	// maxSocketPath is below every system's limit, which is 104 or 108 bytes.
	maxSocketPath = 100
	// sendBuffer lets the longest frame be sent without waiting for its reader.
	sendBuffer = 1 << 20
)

// Listen makes the keeper's socket, replacing any that is there. The caller
// holds the lock. Closing the listener leaves the socket's file in place.
func (h Home) Listen() (listener *net.UnixListener, err error) {
	if err := os.Remove(h.Socket()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	err = h.withAddress(func(addr *net.UnixAddr) error {
		listener, err = net.ListenUnix("unix", addr)
		return err
	})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	return listener, nil
}

// Dial connects to the socket of a keeper that this process's user runs.
func (h Home) Dial() (*net.UnixConn, error) { return h.dial(os.Geteuid()) }

func (h Home) dial(user int) (conn *net.UnixConn, err error) {
	err = h.withAddress(func(addr *net.UnixAddr) error {
		conn, err = net.DialUnix("unix", nil, addr)
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := Admit(conn, user); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// Admit prepares a new connection, or refuses it unless its peer has this user ID.
func Admit(conn *net.UnixConn, user int) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var uid int
	var peerErr error
	err = raw.Control(func(fd uintptr) { uid, peerErr = peerUID(fd) })
	if err != nil || peerErr != nil {
		return errors.Join(err, peerErr)
	}
	if uid != user {
		return fmt.Errorf("the cache is in use by user %d; choose another cache directory", uid)
	}
	_ = conn.SetWriteBuffer(sendBuffer) // A smaller buffer is only slower.
	return nil
}

// withAddress calls use with an address for the socket, by way of a short
// alias of the home if its path is too long for one.
func (h Home) withAddress(use func(*net.UnixAddr) error) error {
	alias := string(h)
	switch {
	case len(h.Socket()) <= maxSocketPath:
	case runtime.GOOS == "linux":
		dir, err := os.Open(string(h))
		if err != nil {
			return err
		}
		defer dir.Close()
		alias = fmt.Sprintf("/proc/self/fd/%d", dir.Fd())
	default:
		temp, err := os.MkdirTemp("", "erisfs")
		if err != nil {
			return err
		}
		defer os.RemoveAll(temp)
		alias = filepath.Join(temp, "c")
		if err := os.Symlink(string(h), alias); err != nil {
			return err
		}
	}
	return use(&net.UnixAddr{Net: "unix", Name: filepath.Join(alias, socketName)})
}
