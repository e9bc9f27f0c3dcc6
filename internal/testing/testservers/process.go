// Package testservers runs other projects' servers for interoperability tests.
//
// Each server listens on free loopback ports, keeps its data in a scratch
// directory and starts on first use, once per test binary. A test fails if the
// server's programs are not on PATH. TestMain must call [Stop].
package testservers

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"time"
)

// startTimeout bounds each step of a server's start, on a loaded machine.
const startTimeout = 3 * time.Minute

// started holds what Stop must undo, oldest first.
var started struct {
	sync.Mutex
	undo []func()
}

// Stop ends the servers that this process started and removes their data.
func Stop() {
	started.Lock()
	defer started.Unlock()
	for i := len(started.undo) - 1; i >= 0; i-- {
		started.undo[i]()
	}
	started.undo = nil
}

func atStop(undo func()) {
	started.Lock()
	defer started.Unlock()
	started.undo = append(started.undo, undo)
}

// A sandbox is the directory and the whole environment of one server's programs.
type sandbox struct {
	dir string
	env []string
}

func newSandbox(name string) (*sandbox, error) {
	dir, err := os.MkdirTemp("", "erisfs-"+name)
	if err != nil {
		return nil, err
	}
	atStop(func() { os.RemoveAll(dir) })
	return &sandbox{dir: dir, env: []string{"HOME=" + dir, "PATH=" + os.Getenv("PATH")}}, nil
}

func (s *sandbox) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env = s.dir, s.env
	return cmd
}

// run runs a program to its end and returns all that it printed.
func (s *sandbox) run(program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	out, err := s.command(ctx, program, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s %q: %w\n%s", program, args, err, out)
	}
	return string(out), nil
}

// serve starts a daemon that lives until Stop, and waits until it is ready.
func (s *sandbox) serve(ready func() bool, program string, args ...string) error {
	log, err := os.Create(filepath.Join(s.dir, program+".out"))
	if err != nil {
		return err
	}

	ctx, kill := context.WithCancel(context.Background())
	cmd := s.command(ctx, program, args...)
	cmd.Stdout, cmd.Stderr = log, log
	dieWithParent(cmd)
	var exit error
	exited := make(chan struct{})
	go func() {
		// The kernel ties the daemon's life to the thread that forked it, not to the process.
		runtime.LockOSThread()
		exit = cmd.Run()
		log.Close()
		close(exited)
	}()
	atStop(func() { kill(); <-exited })

	deadline := time.After(startTimeout)
	for !ready() {
		select {
		case <-time.After(50 * time.Millisecond):
		case <-exited:
			out, _ := os.ReadFile(log.Name())
			return fmt.Errorf("%s ended early: %w\n%s", program, exit, out)
		case <-deadline:
			out, _ := os.ReadFile(log.Name())
			return fmt.Errorf("%s is not ready after %v\n%s", program, startTimeout, out)
		}
	}
	return nil
}

// freeAddresses returns n different loopback addresses that nothing listens on.
func freeAddresses(n int) ([]string, error) {
	addrs := make([]string, n)
	for i := range addrs {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer l.Close()
		addrs[i] = l.Addr().String()
	}
	return addrs, nil
}

// accepts returns a check that something listens on addr.
func accepts(addr string) func() bool {
	return func() bool {
		conn, err := net.DialTimeout("tcp", addr, time.Second)
		if err == nil {
			conn.Close()
		}
		return err == nil
	}
}
