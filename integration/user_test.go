package integration

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gofrs/flock"
)

// commandTimeout turns a hang into a failure, even on a loaded machine.
const commandTimeout = 3 * time.Minute

// user runs erisfs with a home of their own: an empty default store, cache,
// catalogue and configuration, and nothing from the environment of the tests.
type user struct {
	t *testing.T
	// home is also the working directory of commands.
	home string
	env  []string
	// program is the erisfs that they run.
	program string
}

func newUser(t *testing.T) *user {
	t.Helper()
	u := &user{t: t, home: t.TempDir(), program: binary}
	u.env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + u.home, "XDG_RUNTIME_DIR=" + u.mkdir("run")}
	t.Cleanup(u.dismissKeeper)
	return u
}

// dismissKeeper ends the keeper of the user's cache, if there is one. It could
// otherwise still be writing into the home while that is removed.
func (u *user) dismissKeeper() {
	path := u.path(".cache/erisfs/v1/keeper.lock")
	// A keeper ends when its lock is gone, and holds the lock until then.
	if os.Rename(path, path+".gone") == nil {
		lock := flock.New(path + ".gone")
		defer lock.Close()
		eventually(u.t, "the keeper ends", func() bool {
			locked, err := lock.TryLock()
			return locked || err != nil
		})
	}
}

// path names something in the user's home.
func (u *user) path(name ...string) string {
	return filepath.Join(append([]string{u.home}, name...)...)
}

func (u *user) mkdir(name string) string {
	u.t.Helper()
	must(u.t, os.MkdirAll(u.path(name), 0o755))
	return u.path(name)
}

// write creates a file in the user's home, with its parents.
func (u *user) write(name string, content []byte) string {
	u.t.Helper()
	u.mkdir(filepath.Dir(name))
	must(u.t, os.WriteFile(u.path(name), content, 0o644))
	return u.path(name)
}

// command prepares a run of erisfs, for tests that start and stop it themselves.
func (u *user) command(args ...string) *exec.Cmd {
	cmd := exec.Command(u.program, args...)
	cmd.Dir, cmd.Env = u.home, u.env
	return cmd
}

// result is what a finished command left.
type result struct {
	stdout, stderr string
	code           int
}

// try runs erisfs to its end, with stdin (which may be nil) as its input.
func (u *user) try(stdin io.Reader, args ...string) result {
	u.t.Helper()
	cmd := u.command(args...)
	cmd.Stdin = stdin
	return finish(u.t, cmd)
}

// finish runs any command to its end.
func finish(t *testing.T, cmd *exec.Cmd) result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, 20*time.Second
	must(t, cmd.Start())
	watchdog := time.AfterFunc(commandTimeout, func() { _ = cmd.Process.Kill() })
	err := cmd.Wait()
	if !watchdog.Stop() {
		t.Fatalf("%v hung\n%s", cmd.Args, &stderr)
	}
	if err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatalf("%v: %v\n%s", cmd.Args, err, &stderr)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// run demands success, and returns standard output as it is.
func (u *user) run(args ...string) string {
	u.t.Helper()
	r := u.try(nil, args...)
	if r.code != 0 {
		u.t.Fatalf("erisfs %q: exit %d\n%s", args, r.code, r.stderr)
	}
	return r.stdout
}

// line demands success and one line of output, such as a URN, and returns it.
func (u *user) line(args ...string) string {
	u.t.Helper()
	line, rest, ended := strings.Cut(u.run(args...), "\n")
	if line == "" || rest != "" || !ended {
		u.t.Fatalf("erisfs %q printed %q and %q, not one line", args, line, rest)
	}
	return line
}

// fails demands an exit code, and a message that holds want.
func (u *user) fails(code int, want string, args ...string) result {
	u.t.Helper()
	r := u.try(nil, args...)
	if r.code != code || !strings.Contains(r.stderr, want) {
		u.t.Fatalf("erisfs %q: exit %d with %q; want exit %d with %q", args, r.code, r.stderr, code, want)
	}
	return r
}

// shell runs a bash script in the user's home with erisfs on its PATH, demands
// that every command in it succeeds, and returns its output. args are $1 and on.
func (u *user) shell(script string, args ...string) string {
	u.t.Helper()
	cmd := exec.Command("bash", append([]string{"-euo", "pipefail", "-c", script, "bash"}, args...)...)
	cmd.Dir = u.home
	cmd.Env = slices.Concat(u.env, []string{"PATH=" + filepath.Dir(u.program) + ":" + os.Getenv("PATH")})
	r := finish(u.t, cmd)
	if r.code != 0 {
		u.t.Fatalf("%s\nexit %d\n%s%s", script, r.code, r.stdout, r.stderr)
	}
	return r.stdout
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// noise returns n bytes that do not compress, the same for the same seed.
func noise(seed byte, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b) // never fails
	return b
}

// eventually waits for a condition.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for this: %s", what)
		}
	}
}
