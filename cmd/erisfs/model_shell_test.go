//go:build unix

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// What the summary counts beside the operations.
const (
	countFaults    = "failed calls"
	countDeletions = "gc that deleted"
	countRefusals  = "gc that refused"
	countChecks    = "checks"
)

// auditor is the home of the checks. It is emptied after each, so that only the store counts.
const auditor = "auditor"

// A shell runs command lines in this process, and keeps them as a script that repeats the run.
type shell struct {
	t      *testing.T
	seed   uint64
	dir    string
	counts map[string]int
	script []string
	// values holds the variables by name, and variables the names by value.
	values, variables map[string]string
}

// An outcome is what a command left.
type outcome struct {
	stdout, stderr string
	ok             bool
	// faulted means that a call to a store was made to fail.
	faulted bool
}

func newShell(t *testing.T, seed uint64, counts map[string]int) *shell {
	// Every write syncs its whole filesystem, which costs nothing in memory.
	parent := "/dev/shm"
	if _, err := os.Stat(parent); err != nil {
		parent = ""
	}
	dir, err := os.MkdirTemp(parent, "erisfs-model-") //nolint:usetesting // a failure's inputs are kept
	s := &shell{t: t, seed: seed, dir: dir, counts: counts, values: map[string]string{}, variables: map[string]string{}}
	s.noError(err)
	t.Cleanup(func() {
		if !t.Failed() {
			s.noError(os.RemoveAll(dir))
		}
	})
	t.Chdir(dir)
	s.noError(os.Mkdir("stores", 0o755))
	for _, name := range []string{"HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "ERIS_STORE_URL", "ERISFS_CONFIG"} {
		t.Setenv(name, "")
	}
	return s
}

func (s *shell) noError(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *shell) fail(format string, args ...any) {
	s.t.Helper()
	s.t.Fatalf(`%s

To repeat: go test ./cmd/erisfs -run TestModel -seed %d -runs 1 -steps %d
The files are kept in %s. The steps, for an empty folder:

as() { HOME=$PWD/$1 erisfs "${@:2}"; }
cp -r %[4]s/input . && mkdir stores
%s`, fmt.Sprintf(format, args...), s.seed, *modelSteps, s.dir, strings.Join(s.script, "\n"))
}

// execute runs a command line in a home. Its call number failAt to any store fails, unless that is 0.
func (s *shell) execute(home string, failAt int64, args []string) (o outcome, failedCall string) {
	s.setHome(home)
	var (
		calls  atomic.Int64
		failed atomic.Pointer[string]
	)
	wrapStore = func(inner store.Store) store.Store {
		return storetest.Failing(inner, func(call string) bool {
			if calls.Add(1) != failAt {
				return false
			}
			failed.Store(new(fmt.Sprintf("call %d to a store fails: %s in %s", failAt, call, strings.TrimPrefix(inner.String(), s.dir+"/"))))
			return true
		})
	}
	defer func() { wrapStore = nil }()

	expanded := make([]string, len(args))
	for i, arg := range args {
		expanded[i] = os.Expand(arg, func(name string) string { return s.values[name] })
	}
	var stdout, stderr strings.Builder
	o.ok = runCaptured(s.t.Context(), &stdout, &stderr, expanded)
	o.stdout, o.stderr = stdout.String(), stderr.String()
	if call := failed.Load(); call != nil {
		o.faulted, failedCall = true, *call
	}
	return o, failedCall
}

// runCaptured runs a command line, and reports whether it succeeded.
func runCaptured(ctx context.Context, stdout, stderr io.Writer, args []string) bool {
	root := newRootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	_, err := root.ExecuteContextC(ctx)
	if err != nil {
		fmt.Fprintln(stderr, err)
	}
	return err == nil
}

// try runs a step's command, and adds it to the script.
func (s *shell) try(u *modelUser, failAt int64, args ...string) outcome {
	o, failedCall := s.execute(u.home, failAt, args)
	var remarks []string
	if o.faulted {
		s.counts[countFaults]++
		remarks = append(remarks, failedCall)
	}
	if !o.ok {
		remarks = append(remarks, "it fails")
	}
	line := commandLine(u.home, args)
	if len(remarks) > 0 {
		line += " # " + strings.Join(remarks, "; ")
	}
	s.script = append(s.script, line)
	return o
}

// must is try for a command that has no reason to fail.
func (s *shell) must(u *modelUser, args ...string) string {
	s.t.Helper()
	o := s.try(u, 0, args...)
	if !o.ok {
		s.fail("the last step had no reason to fail:\n%s", o.stderr)
	}
	return o.stdout
}

// serve runs a server until stop is called.
func (s *shell) serve(flags ...string) (url string, stop func()) {
	const home = "server"
	args := append([]string{"serve", "--listen", "127.0.0.1:0"}, flags...)
	s.setHome(home)
	printed, stdout := io.Pipe()
	var stderr strings.Builder
	ctx, cancel := context.WithCancel(s.t.Context())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer stdout.Close()
		runCaptured(ctx, stdout, &stderr, args)
	}()
	line, err := bufio.NewReader(printed).ReadString('\n')
	if err != nil {
		s.fail("serve printed no URL:\n%s", &stderr)
	}
	s.values["url"] = strings.TrimSpace(line)
	s.script = append(s.script, fmt.Sprintf(`coproc { HOME=$PWD/%s exec erisfs %s; }; read -r url <&"$COPROC"`, home, quoted(args)))
	return "$url", func() {
		s.script = append(s.script, `kill "$COPROC_PID"; wait`)
		cancel()
		<-ended
	}
}

func (s *shell) setHome(home string) {
	s.noError(os.Setenv("HOME", filepath.Join(s.dir, home))) // newShell has arranged to restore it
}

// audit runs a command as someone who has nothing but its arguments.
func (s *shell) audit(args ...string) outcome {
	s.counts[countChecks]++
	o, _ := s.execute(auditor, 0, args)
	s.noError(os.RemoveAll(auditor))
	return o
}

func (s *shell) mustAudit(why string, args ...string) string {
	s.t.Helper()
	o := s.audit(args...)
	if !o.ok {
		s.script = append(s.script, commandLine(auditor, args)+" # it fails")
		s.fail("%s, but:\n%s%s", why, o.stdout, o.stderr)
	}
	return o.stdout
}

// assign makes the last step keep what it printed in a variable, and returns how to refer to that.
func (s *shell) assign(prefix, printed string) string {
	value := strings.TrimSpace(printed)
	name, known := s.variables[value]
	if !known {
		name = fmt.Sprint(prefix, len(s.values)+1)
		s.values[name], s.variables[value] = value, name
	}
	last := &s.script[len(s.script)-1]
	command, remark, remarked := strings.Cut(*last, " # ")
	*last = fmt.Sprintf("%s=$(%s)", name, command)
	if remarked {
		*last += " # " + remark
	}
	return "$" + name
}

func commandLine(home string, args []string) string { return "as " + home + " " + quoted(args) }

func quoted(args []string) string {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = arg
		if strings.Contains(arg, "?") {
			words[i] = "'" + arg + "'"
		}
	}
	return strings.Join(words, " ")
}
