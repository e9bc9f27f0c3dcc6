//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// lab is the state of one run. Any failure ends the run: its methods panic
// with a failure, which finish turns back into an error.
type lab struct {
	ctx         context.Context
	binary, dir string
	// workDir belongs to this run alone, and is removed at its end.
	workDir string
	rounds  int
	keep    bool
	rows    selection
	report  report
	// static is the address of nginx, once it runs.
	static string
	undo   []func()
}

type failure struct{ error }

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

// finish unmounts and stops whatever is left.
func (l *lab) finish(err *error) {
	cause := recover()
	for _, undo := range slices.Backward(l.undo) {
		undo()
	}
	if f, ok := cause.(failure); ok {
		*err = f.error
	} else if cause != nil {
		panic(cause)
	}
}

// work names something that does not outlive the run.
func (l *lab) work(name string) string { return filepath.Join(l.workDir, name) }

// fresh names something in work that does not exist, with all earlier writes on the disk.
func (l *lab) fresh(name string) string {
	check(os.RemoveAll(l.work(name)))
	syscall.Sync()
	return l.work(name)
}

func (l *lab) command(name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(l.ctx, name, args...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH") + ":/usr/sbin", "HOME=" + l.work("home"), "RESTIC_PASSWORD=bench", "ERISFS_CACHE_IDLE=2s"}
	return cmd
}

// outcome is what a command printed and cost.
type outcome struct {
	output  string
	seconds float64
	memory  mebibytes
}

func (l *lab) run(name string, args ...string) outcome { return complete(l.command(name, args...)) }

func (l *lab) erisfs(args ...string) outcome { return l.run(l.binary, args...) }

// shell runs a script with args as $1 and on.
func (l *lab) shell(script string, args ...string) {
	l.run("bash", append([]string{"-euo", "pipefail", "-c", script, "bash"}, args...)...)
}

func complete(cmd *exec.Cmd) outcome {
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	start := time.Now()
	if err := cmd.Run(); err != nil {
		check(fmt.Errorf("%v: %w\n%s", cmd.Args, err, &stderr))
	}
	return outcome{strings.TrimSpace(stdout.String()), time.Since(start).Seconds(), mebibytes(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024}
}

// synced runs a command, and counts the time until its output is on the disk.
func (l *lab) synced(name string, args ...string) outcome {
	result := l.run(name, args...)
	result.seconds += timed(syscall.Sync)
	return result
}

// start runs a server until stop is called, or the run ends.
func (l *lab) start(cmd *exec.Cmd) (stop func()) {
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	check(cmd.Start())
	stop = func() {
		if cmd.ProcessState == nil {
			_, _ = cmd.Cancel(), cmd.Wait() // it may have ended by itself, and its status is the signal's
		}
	}
	l.undo = append(l.undo, stop)
	return stop
}

func (l *lab) await(what string, ready func() bool) {
	for deadline := time.Now().Add(time.Minute); !ready(); time.Sleep(time.Millisecond) {
		check(l.ctx.Err())
		if time.Now().After(deadline) {
			check(fmt.Errorf("gave up waiting for %s", what))
		}
	}
}

func timed(do func()) float64 {
	start := time.Now()
	do()
	return time.Since(start).Seconds()
}

// inTurn runs the sides one after another, round after round, and returns the median of each.
func (l *lab) inTurn(sides ...func() float64) []float64 {
	samples := make([][]float64, len(sides))
	for range l.rounds {
		for i, side := range sides {
			samples[i] = append(samples[i], side())
		}
	}
	medians := make([]float64, len(sides))
	for i, s := range samples {
		slices.Sort(s)
		medians[i] = (s[(len(s)-1)/2] + s[len(s)/2]) / 2
	}
	return medians
}
