//go:build linux

package fs

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

func TestFailuresAreEIOLoggedOnceAndNotRemembered(t *testing.T) {
	scripts := map[string]string{"lookup": `stat $M/d/file`, "list": `ls $M/d`, "read": `cat $M/d/file`}
	for op, script := range scripts {
		for _, cause := range []error{syscall.ENOENT, fmt.Errorf("connection closed: %w", io.EOF)} {
			t.Run(op+"/"+cause.Error(), func(t *testing.T) {
				var mended atomic.Bool
				tree := newMemoryTree(map[string]string{"d/file": "content"}, 0)
				tree.before = func(_ context.Context, called, name string) error {
					if called == op && (name == "file" || op == "list") && !mended.Load() {
						return cause
					}
					return nil
				}
				var log testLog
				dir, s := mountTree(t, tree, Options{Log: log.logger(slog.LevelInfo)})
				for range 3 {
					expectFailure(t, dir, script, "Input/output error")
				}
				if text := log.take(); strings.Count(text, "\n") != 1 || !strings.Contains(text, cause.Error()) {
					t.Errorf("%d failures logged as:\n%s", s.Stats().Failures, text)
				}
				mended.Store(true)
				expect(t, dir, `ls $M/d; cat $M/d/file`, "file\ncontent")
			})
		}
	}
}

// stalling returns a tree in which an operation on names that start with "slow"
// waits until release is closed, and a count of the calls that have begun to wait.
func stalling(op string, release <-chan struct{}, files map[string]string) (*memoryTree, *atomic.Int64) {
	var waits atomic.Int64
	tree := newMemoryTree(files, 0)
	tree.before = func(ctx context.Context, called, name string) error {
		if called != op || !strings.HasPrefix(name, "slow") {
			return nil
		}
		waits.Add(1)
		select {
		case <-release:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return tree, &waits
}

func start(t *testing.T, cmd *exec.Cmd) <-chan error {
	t.Helper()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Process.Kill() })
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	return exited
}

func await(t *testing.T, exited <-chan error) error {
	t.Helper()
	select {
	case err := <-exited:
		return err
	case <-time.After(testTimeout):
		t.Fatal("the reader is stuck")
		return nil
	}
}

func TestCaughtSignalsDoNotDisturbARequest(t *testing.T) {
	release := make(chan struct{})
	tree, waits := stalling("lookup", release, map[string]string{"slow": "content\n"})
	dir, s := mountTree(t, tree, Options{})
	reader := command(dir, `trap : USR1; test -f $M/slow`)
	exited := start(t, reader)
	eventually(t, "the lookup waits", func() bool { return waits.Load() > 0 })
	for range 100 {
		_ = reader.Process.Signal(syscall.SIGUSR1)
		time.Sleep(5 * time.Millisecond)
	}
	eventually(t, "the lookup counts as stalled", func() bool { return s.Stats().Stalled == 1 })
	close(release)
	if err := await(t, exited); err != nil || waits.Load() != 1 {
		t.Errorf("reader: %v, after %d lookups", err, waits.Load())
	}
}

func TestDyingReaderGetsFreeAndUnmountEndsStalledRequests(t *testing.T) {
	scripts := map[string]string{"lookup": `test -f $M/slow`, "list": `echo $M/slowdir/*`, "read": `read x <$M/slow`}
	for op, script := range scripts {
		for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
			t.Run(op+"/"+signal.String(), func(t *testing.T) {
				t.Parallel()
				tree, waits := stalling(op, nil, map[string]string{"slow": "content\n", "slowdir/file": ""})
				var log testLog
				dir, s := mountTree(t, tree, Options{Log: log.logger(slog.LevelInfo)})
				reader := command(dir, `trap : USR1; `+script)
				exited := start(t, reader)
				eventually(t, "the request waits", func() bool { return waits.Load() > 0 })
				if op != "read" { // This spends the one interrupt that the kernel sends.
					_ = reader.Process.Signal(syscall.SIGUSR1)
					time.Sleep(2 * tick)
				}
				_ = reader.Process.Signal(signal)
				if await(t, exited) == nil {
					t.Error("the reader succeeded")
				}
				unmount(t, s)
				if text := log.take(); text != "" {
					t.Errorf("logged %s", text)
				}
			})
		}
	}
}

func TestStalledReadsLeaveRoomForOthers(t *testing.T) {
	const stalled = maxActive + 8
	files := map[string]string{"quick": "content"}
	for i := range stalled {
		files[fmt.Sprint("slow", i)] = "x"
	}
	release := make(chan struct{})
	tree, waits := stalling("read", release, files)
	dir, _ := mountTree(t, tree, Options{})
	exited := start(t, command(dir, `for f in $M/slow*; do read x <$f & done; wait`))
	eventually(t, "all reads wait", func() bool { return waits.Load() == stalled })
	expect(t, dir, `cat $M/quick`, "content")
	close(release)
	if err := await(t, exited); err != nil {
		t.Error(err)
	}
}

func TestKernelsRetryOfASlowFailureIsCutShort(t *testing.T) {
	var s atomic.Pointer[Server]
	var reads atomic.Int64
	tree := newMemoryTree(map[string]string{"file": "content"}, 0)
	tree.before = func(ctx context.Context, op, _ string) error {
		if op != "read" {
			return nil
		}
		if reads.Add(1) > 1 {
			<-ctx.Done()
			return ctx.Err()
		}
		for calls := s.Load().fs.calls; calls.age(calls.all[0]) <= minRetryTicks; {
			time.Sleep(tick)
		}
		return context.DeadlineExceeded
	}
	dir, server := mountTree(t, tree, Options{})
	s.Store(server)
	if await(t, start(t, command(dir, `exec cat $M/file`))) == nil {
		t.Error("the read succeeded")
	}
}

func TestCallsAreAdmittedUpToALimit(t *testing.T) {
	cs := newCalls(t.Context())
	var last *call
	for range maxActive {
		last = cs.begin(nil, 0, 0)
	}
	admitted := make(chan *call)
	go func() { admitted <- cs.begin(nil, 0, 0) }()
	select {
	case <-admitted:
		t.Fatal("a call was admitted past the limit")
	case <-time.After(tick):
	}
	cs.end(last)
	if <-admitted != last {
		t.Error("the call was not reused")
	}
}

func TestOnlyFatalSignalsMeanDying(t *testing.T) {
	for status, want := range map[string]bool{
		"SigPnd:\t0000000000000100\nSigCgt:\t0000000000004002\n": true,  // KILL
		"ShdPnd:\t0000000000000004\nSigCgt:\t0000000000004002\n": true,  // QUIT
		"ShdPnd:\t0000000000004000\nSigCgt:\t0000000000004002\n": false, // TERM, caught
		"ShdPnd:\t0000000000004000\nSigBlk:\t0000000000004000\n": false, // TERM, blocked
		"Name:\tcafe\nSigPnd:\t0000000000080000\n":               false, // TSTP
	} {
		if fatalSignalPending(status) != want {
			t.Errorf("%q: want %v", status, want)
		}
	}
}
