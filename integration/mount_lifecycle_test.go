//go:build linux

package integration

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// packGreeting packs a directory whose one file, "file", says hello.
func (u *user) packGreeting(flags ...string) string {
	u.t.Helper()
	u.write("S/file", []byte("hello\n"))
	u.unmountAtEnd(u.path("M"))
	return u.line(append([]string{"pack", "S"}, flags...)...)
}

// mountInForeground starts a mount on M, and waits for it as systemd does. The
// function that it returns waits for its end.
func (u *user) mountInForeground(urn string) (*os.Process, func() result) {
	u.t.Helper()
	address := fmt.Sprintf("@erisfs-test/%d/%d", os.Getpid(), time.Now().UnixNano())
	notices, err := net.ListenPacket("unixgram", address)
	must(u.t, err)
	defer notices.Close()
	cmd := u.command("mount", "--foreground", urn, "M")
	var stderr bytes.Buffer
	cmd.Env, cmd.Stderr = append([]string{"NOTIFY_SOCKET=" + address}, u.env...), &stderr
	must(u.t, cmd.Start())
	watchdog := time.AfterFunc(commandTimeout, func() { _ = cmd.Process.Kill() })
	must(u.t, notices.SetDeadline(time.Now().Add(time.Minute)))
	notice := make([]byte, 100)
	if n, _, err := notices.ReadFrom(notice); err != nil || string(notice[:n]) != "READY=1" {
		u.t.Fatalf("told systemd %q, %v", notice[:n], err)
	}
	return cmd.Process, func() result {
		_ = cmd.Wait() // The exit code tells.
		watchdog.Stop()
		return result{stderr: stderr.String(), code: cmd.ProcessState.ExitCode()}
	}
}

// sitIn keeps a directory busy, as a shell does, until leave is called.
func sitIn(t *testing.T, dir string) (pid int, leave func()) {
	t.Helper()
	cmd := exec.Command("sleep", "600")
	cmd.Dir = dir
	must(t, cmd.Start())
	leave = func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
	t.Cleanup(leave)
	return cmd.Process.Pid, leave
}

func awaitEnd(t *testing.T, pid int) {
	t.Helper()
	eventually(t, "the mount's process ends", func() bool {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		return err != nil || bytes.Contains(status, []byte("State:\tZ"))
	})
}

func TestSignalEndsABusyMountCleanly(t *testing.T) {
	u := newUser(t)
	urn := u.packGreeting()
	for _, signal := range []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		process, wait := u.mountInForeground(urn)
		u.prints("hello", `cat M/file`)
		sitIn(t, u.path("M"))
		must(t, process.Signal(signal))
		if r := wait(); r.code != 0 || r.stderr != "" || isMounted(t, u.path("M")) {
			t.Fatalf("%v: exit %d, %q", signal, r.code, r.stderr)
		}
	}
}

func TestUnmountFromOutsideEndsTheProcess(t *testing.T) {
	u := newUser(t)
	urn := u.packGreeting()
	for _, script := range []string{"fusermount3 -u M", "umount M", "erisfs unmount M/"} {
		_, wait := u.mountInForeground(urn)
		u.shell(script)
		if r := wait(); r.code != 0 || r.stderr != "" {
			t.Errorf("%s: exit %d, %q", script, r.code, r.stderr)
		}
	}

	u.run("mount", urn, "M")
	status := u.status(u.path("M"))
	u.shell("test -f $1; fusermount3 -u M", status.Log)
	awaitEnd(t, status.PID)
	u.prints("", "find M run .local/state ! -type d")
}

func TestDeadMountIsRecognisedAndCleared(t *testing.T) {
	u := newUser(t)
	urn := u.packGreeting()
	kill := func() {
		pid := u.status(u.path("M")).PID
		must(t, syscall.Kill(pid, syscall.SIGKILL))
		awaitEnd(t, pid)
	}
	u.run("mount", urn, "M")
	u.prints("hello", `ls -l M >/dev/null; cat M/file`)
	sitIn(t, u.path("M"))
	kill()
	if r := u.fails(1, "is dead", "status", "M"); !strings.Contains(r.stdout, "mount again") {
		t.Errorf("status printed %q", r.stdout)
	}
	u.fails(0, "cleared a dead mount", "mount", urn, "M")
	u.prints("hello", `cat M/file`)
	sitIn(t, u.path("M"))
	kill()
	u.run("unmount", "M")
	u.fails(1, "is not mounted", "unmount", "M")
}

func TestMountIsUsableTheMomentItReturns(t *testing.T) {
	u := newUser(t)
	urn := u.packGreeting("--store", "blocks")
	u.shell(`for i in {1..100}; do
		said=$(erisfs mount "$1" ./M --store blocks 2>&1 3>&1 7>&1)
		test -z "$said"; read line <M/file; test "$line" = hello
		fusermount3 -u M
	done`, urn)
}

func TestMountReportsTheRealErrorAndLeavesNothing(t *testing.T) {
	u := newUser(t)
	urn := u.packGreeting("--store", "blocks")
	u.fails(2, "not a valid ERIS capability", "mount", urn[:len(urn)-5], "new/M")
	u.fails(4, "block is missing", "mount", urn, "new/M", "--store", "elsewhere")
	u.fails(4, "block is missing", "mount", urn, "new/M", "--foreground", "--store", "elsewhere")
	u.fails(2, `unknown mount option "alow_other"`, "mount", urn, "new/M", "-o", "alow_other")
	u.fails(2, "store needs a value", "mount", urn, "new/M", "-o", "store")
	u.fails(2, "holds a URN", "mount", urn, urn)
	u.prints("", `test ! -e new; find .local/state ! -type d`)
}

func TestMountRefusesAnUnfitMountPoint(t *testing.T) {
	u := newUser(t)
	urn := u.packGreeting()
	u.fails(1, u.path("S")+" is not empty", "mount", urn, "S")
	u.fails(1, u.path("S/file")+" is not a directory", "mount", urn, "S/file")
	u.fails(1, "is not an erisfs mount", "unmount", "/proc")

	u.write("M/hidden", nil)
	u.run("mount", urn, "M", "-o", "nonempty")
	u.shell(`ln -s M link`)
	u.fails(1, u.path("M")+" is already mounted", "mount", urn, "link", "-o", "nonempty")
	u.prints("file\nhidden", `ls M; erisfs unmount link; ls M`)
}

func TestOnlyOneOfRacingMountsWins(t *testing.T) {
	u := newUser(t)
	u.prints("1\n1", `for i in 1 2 3 4; do erisfs mount "$1" M && echo won & done | wc -l; grep -c " $PWD/M " /proc/self/mounts`, u.packGreeting())
}

func TestMountRefusesToCoverItsStoreOrCache(t *testing.T) {
	u := newUser(t)
	urn := u.packGreeting("--store", "M/blocks")
	u.shell(`ln -s M/blocks link`)
	for _, flags := range [][]string{
		{"--store", "M/blocks"},
		{"--store", "link"},
		{"--cache-dir", "M/cache"},
		{"--store", "http://127.0.0.1:1", "--cache-dir", "link/cache"},
	} {
		u.fails(1, "lies under the mount point", append([]string{"mount", urn, "M", "-o", "nonempty"}, flags...)...)
	}
}

func TestMountOnAnOddlyNamedDirectory(t *testing.T) {
	u := newUser(t)
	const dir = "a b,c\\040\n\xff"
	urn := u.packGreeting("--store", dir+" blocks")
	u.unmountAtEnd(u.path(dir))
	u.prints("hello", `echo "$1" | erisfs mount - "$2" --store "$2 blocks"; cat "$2/file"; erisfs status "$2" >/dev/null; erisfs unmount "$2"`, urn, dir)
}

func TestBusyMountEndsOnlyWhenAsked(t *testing.T) {
	u := newUser(t)
	urn := u.packGreeting()
	u.run("mount", urn, "M")
	pid := u.status(u.path("M")).PID
	sitter, leave := sitIn(t, u.path("M"))
	u.fails(1, "the mount is in use", "unmount", "M")
	u.fails(0, "served until they finish", "unmount", "--lazy", "M")
	u.prints("hello", `ls M; cat /proc/$1/cwd/file`, fmt.Sprint(sitter))

	// The lingering process must not take its successor's mount with it.
	u.run("mount", urn, "M")
	must(t, syscall.Kill(pid, syscall.SIGTERM))
	awaitEnd(t, pid)
	leave()
	pid = u.status(u.path("M")).PID
	sitIn(t, u.path("M"))
	u.run("unmount", "--force", "M")
	awaitEnd(t, pid)
}

func TestMountLeavesProfilesWhenAsked(t *testing.T) {
	u := newUser(t)
	u.shell(`ERISFS_PROFILE=p erisfs mount "$1" M; cat M/file; erisfs unmount M`, u.packGreeting())
	eventually(t, "the profiles are written", func() bool {
		return u.shell(`gzip -t <p.cpu && gzip -t <p.heap || echo not yet`) == ""
	})
}
