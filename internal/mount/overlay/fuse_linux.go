package overlay

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

const (
	// exitTime is how long fuse-overlayfs gets to finish the request that it is serving.
	exitTime = 2 * time.Second
	// maxRead is the size of the largest read request.
	maxRead = 1 << 20
)

// programNames are tried in order. The full paths serve an empty environment.
var programNames = []string{"fuse-overlayfs", "/usr/bin/fuse-overlayfs", "/usr/local/bin/fuse-overlayfs"}

func findProgram() (string, error) {
	for _, name := range programNames {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("fuse-overlayfs was not found, and without it a writable mount takes the kernel's overlay and root's privileges: " +
		"install the fuse-overlayfs package")
}

// attachFUSE makes the mount itself, and hands fuse-overlayfs the connection. The
// mount so has our type and options, where the program's own would let everyone in.
func attachFUSE(dir string, f *changes.Folder, o Options) (stop func(), err error) {
	program, err := findProgram()
	if err != nil {
		return nil, err
	}
	if strings.Contains(f.Path, ":") {
		return nil, fmt.Errorf("fuse-overlayfs cannot use %s, whose path has a colon: choose another folder with --changes", f.Path)
	}
	o.CheckPermissions, o.MaxRead = true, maxRead
	fd, err := osmount.Attach(dir, o.Options)
	if err != nil {
		return nil, err
	}
	connection := os.NewFile(uintptr(fd), "FUSE connection")
	p, err := startProgram(func(inNamespace bool) *exec.Cmd { return command(program, f, connection, o, inNamespace) })
	connection.Close()
	if err == nil {
		err = p.awaitServing(dir)
	}
	if err != nil {
		_ = osmount.Detach(dir) // The first error is the one to report.
		return nil, err
	}
	// fuse-overlayfs reaches the lower layer by its path, so that stays mounted.
	detached := make(chan struct{})
	go func() {
		defer close(detached)
		<-p.exited
		_ = osmount.Detach(f.Lower()) // It is gone if the base's server has ended first.
	}()
	return func() {
		p.stop()
		<-detached
	}, nil
}

// command runs fuse-overlayfs on a connection. As root of a user namespace it can
// work in the user's read-only directories, and need not add write permission to the
// files that it copies.
func command(program string, f *changes.Folder, connection *os.File, o Options, inNamespace bool) *exec.Cmd {
	// Without the write-back cache, what a program has written is in the upper directory at once.
	// With its cache of names, version 1.10 brings back a file that was replaced and then deleted.
	options := layerOptions("") + ",writeback=0,timeout=0"
	// If this process is killed, the mount is left dead, as a read-only one is.
	attr := &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	if inNamespace {
		attr.Cloneflags = syscall.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
		options += fmt.Sprintf(",uidmapping=0:%d:1,gidmapping=0:%d:1", os.Geteuid(), os.Getegid())
	}
	cmd := exec.Command(program, "-f", "-o", options, "/dev/fd/3")
	cmd.Dir, cmd.Env, cmd.SysProcAttr = f.Path, []string{"LC_ALL=C"}, attr
	cmd.ExtraFiles, cmd.Stderr = []*os.File{connection}, o.Log
	return cmd
}

// A process is a running fuse-overlayfs.
type process struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

// startProgram uses a user namespace for an ordinary user, if the system allows one.
func startProgram(command func(inNamespace bool) *exec.Cmd) (*process, error) {
	if os.Geteuid() != 0 {
		if p, err := start(command(true)); err == nil {
			return p, nil
		}
	}
	return start(command(false))
}

func start(cmd *exec.Cmd) (*process, error) {
	p, started := &process{cmd, make(chan struct{})}, make(chan error)
	go func() {
		// Pdeathsig is sent when the thread that started the process ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.exited)
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait() // Its log says more than its exit status.
		}
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("starting fuse-overlayfs: %w", err)
	}
	return p, nil
}

// awaitServing returns once the program has answered a request, or has given up.
func (p *process) awaitServing(dir string) error {
	err := error(unix.EINTR)
	for errors.Is(err, unix.EINTR) {
		err = unix.Statfs(dir, new(unix.Statfs_t))
	}
	if err != nil {
		p.stop()
		return fmt.Errorf("fuse-overlayfs did not start (%s); --foreground shows its messages", p.cmd.ProcessState)
	}
	return nil
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // It may have ended already.
	kill := time.AfterFunc(exitTime, func() { _ = p.cmd.Process.Kill() })
	defer kill.Stop()
	<-p.exited
}
