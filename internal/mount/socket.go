//go:build linux || darwin

package mount

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/erisfs/erisfs/internal/mount/osmount"
)

const (
	// answerTime is how long a mount's process gets to describe itself.
	answerTime = 10 * time.Second
	// maxAnswer bounds that description.
	maxAnswer = 1 << 20
)

// A peer is the process at the other end of a socket.
type peer struct {
	uid uint32
	pid int
}

func peerAt(conn *net.UnixConn) (p peer, err error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return p, err
	}
	if controlErr := raw.Control(func(fd uintptr) { p, err = peerOf(int(fd)) }); controlErr != nil {
		return p, controlErr
	}
	return p, err
}

// Announce answers status requests about the mount on dir, from this user and from
// root, until the result is closed. It adds this process's resources to
// what describe returns.
func Announce(dir string, describe func() Activity) (io.Closer, error) {
	device, err := osmount.DeviceAt(dir)
	if err != nil {
		return nil, err
	}
	listener, err := listen(socketName(device))
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := listener.AcceptUnix()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil: // Out of descriptors, for now.
				time.Sleep(100 * time.Millisecond)
			default:
				answer(conn, describe)
			}
		}
	}()
	return listener, nil
}

// listen opens a mount's socket. It waits if the name is still held by the exiting
// process of an earlier mount with the same device number.
func listen(name string) (*net.UnixListener, error) {
	clearSocket(name)
	for deadline := time.Now().Add(2 * time.Second); ; time.Sleep(2 * time.Millisecond) {
		listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: name, Net: "unix"})
		if !errors.Is(err, syscall.EADDRINUSE) || time.Now().After(deadline) {
			return listener, err
		}
	}
}

func answer(conn *net.UnixConn, describe func() Activity) {
	defer conn.Close()
	if p, err := peerAt(conn); err != nil || p.uid != 0 && p.uid != uint32(os.Geteuid()) {
		return
	}
	activity := describe()
	activity.Resources = ownResources()
	// If this fails, the client reports it.
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_ = json.NewEncoder(conn).Encode(activity)
}

// dial connects to the process that serves a mount, and returns its ID.
func dial(e osmount.Entry) (*net.UnixConn, int, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: socketName(e.Device), Net: "unix"})
	if err != nil {
		return nil, 0, err
	}
	p, err := peerAt(conn)
	if err == nil && p.uid != e.Owner {
		err = fmt.Errorf("the socket belongs to user %d, and the mount to user %d", p.uid, e.Owner)
	}
	if err != nil {
		conn.Close()
		return nil, 0, err
	}
	return conn, p.pid, nil
}

// ask returns what the process that serves a mount says of it.
func ask(e osmount.Entry, timeout time.Duration) (activity *Activity, pid int, err error) {
	conn, pid, err := dial(e)
	if err != nil {
		return nil, 0, err
	}
	defer conn.Close()
	if err = conn.SetDeadline(time.Now().Add(timeout)); err == nil {
		err = json.NewDecoder(io.LimitReader(conn, maxAnswer)).Decode(&activity)
	}
	if err != nil {
		return nil, pid, err
	}
	return activity, pid, nil
}
