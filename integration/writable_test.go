//go:build linux && interop

package integration

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

// newEditor returns a user who has packed S under the name base, and whose M is
// unmounted at the end.
func newEditor(t *testing.T, packFlags ...string) *user {
	u := newUser(t)
	u.shell(`mkdir -p S/dir; echo old >S/file; echo secret >S/dir/gone`)
	u.write("S/large", noise(1, 2<<20))
	u.run(append([]string{"pack", "S", "--name", "base"}, packFlags...)...)
	u.unmountAtEnd(u.path("M"))
	return u
}

func eachOverlay(t *testing.T, test func(t *testing.T, flag string)) {
	t.Run("kernel", func(t *testing.T) { test(t, "--fuse-overlayfs=false") })
	t.Run("fuse-overlayfs", func(t *testing.T) { test(t, "--fuse-overlayfs") })
}

// says demands success, and a message that holds want.
func (u *user) says(want string, args ...string) string {
	u.t.Helper()
	return strings.TrimSpace(u.fails(0, want, args...).stdout)
}

func (u *user) wantChanges(want changes.State) {
	u.t.Helper()
	if got := u.status("M").Changes; got == nil || got.State != want {
		u.t.Fatalf("status gives the changes as %+v, want %s", got, want)
	}
}

func (u *user) hasNoMounts() bool {
	table, err := osmount.Table()
	must(u.t, err)
	for _, e := range table {
		if strings.HasPrefix(e.Dir, u.home) {
			return false
		}
	}
	return true
}

func TestInteropChangesSurviveUnmountingAndAKill(t *testing.T) {
	eachOverlay(t, func(t *testing.T, overlay string) {
		u := newEditor(t)
		mountM := []string{"mount", "--writable", overlay, "base", "M"}
		u.run(mountM...)
		u.wantChanges(changes.Unchanged)
		u.shell(`echo new >M/file; rm M/dir/gone`)
		u.wantChanges(changes.Uncommitted)
		if list := jsonOutput[[]mount.Status](u, "status"); strings.Contains(u.run("status"), changes.LowerName) || len(list) == 0 {
			t.Errorf("status lists %+v", list)
		}
		u.says("has uncommitted changes", "unmount", "M")
		u.says("has uncommitted changes", "status")
		u.fails(1, "has uncommitted changes", "status", "M")

		for _, after := range [][]string{mountM, {"unmount", "M"}} {
			if !isMounted(t, u.path("M")) {
				u.says("shows earlier changes", mountM...)
			}
			must(t, syscall.Kill(u.status("M").PID, syscall.SIGKILL))
			eventually(t, "a dead mount", func() bool { return strings.Contains(u.try(nil, "status", "M").stderr, "is dead") })
			u.run(after...)
		}
		if !u.hasNoMounts() {
			t.Error("unmounting a dead mount left its lower layer")
		}
		u.run(mountM...)
		u.prints("new", `cat M/file; ls M/dir`)
		pid := u.status("M").PID
		u.shell(`umount M`)
		u.awaitEnd(pid)
		if !u.hasNoMounts() {
			t.Error("umount left the lower layer")
		}
		u.outputs("removed dir/gone\nchanged file (content)\n", "diff", "M", "--ignore-times")
		u.outputs("new\n", "cat", u.line("commit", "M"), "file")
	})
}

func TestInteropChangesAreNeverAppliedToAnotherBase(t *testing.T) {
	u := newEditor(t)
	u.shell(`echo other >S/file; erisfs pack S --name other
		erisfs mount --writable base M; echo first >M/new; erisfs unmount M`)
	u.fails(1, "uncommitted changes to another archive", "mount", "--writable", "other", "M")
	u.fails(1, "uncommitted changes to another archive", "mount", "--writable", "base", "M", "--subdir", "dir")
	u.fails(1, "uncommitted changes to another archive", "mount", "--writable", "base", "M", "--raw")
	u.fails(1, "made with the overlay", "mount", "--writable", "base", "M", "--fuse-overlayfs")
	u.fails(1, "other uid=", "mount", "--writable", "base", "M", "-o", "uid=5")

	// A second commit from one mount holds the first one's changes too.
	u.shell(`erisfs mount --writable base M; erisfs commit M --name one`)
	u.wantChanges(changes.Committed)
	u.shell(`echo second >>M/new`)
	u.wantChanges(changes.Uncommitted)
	u.prints("first\nfirst\nsecond", `erisfs commit M --name two >/dev/null; erisfs cat one new; erisfs cat two new; erisfs unmount M`)
	u.says("which were committed", "mount", "--writable", "base", "M", "-o", "allow_other")
	u.wantChanges(changes.Committed)
	u.prints("other\ndir file large", `erisfs unmount M; erisfs mount --writable other M; cat M/file; echo $(ls M)`)
}

func TestInteropChangesStayWithTheirRevisionOfAName(t *testing.T) {
	u := newEditor(t)
	u.shell(`erisfs name new site; erisfs name publish site base
		erisfs mount --writable site M; echo mine >M/new; erisfs unmount M
		echo theirs >S/file; erisfs name publish site "$(erisfs pack S)"`)
	u.fails(2, "cannot go with --follow", "mount", "--writable", "--follow", "site", "M")
	u.fails(1, "another archive", "mount", "--writable", "site@2", "M")
	u.says("newer revision", "mount", "--writable", "site", "M")
	u.prints("old\nmine", `cat M/file M/new`)
	u.prints("3\nmine", `erisfs name publish site "$(erisfs commit M)"; erisfs unmount M; erisfs mount --writable site M; cat M/new`)
	u.wantChanges(changes.Unchanged)
}

func TestInteropDiscardAsksFirst(t *testing.T) {
	eachOverlay(t, func(t *testing.T, overlay string) {
		u := newEditor(t)
		u.shell(`erisfs mount --writable "$1" base M -o noexec; echo new >M/file`, overlay)
		u.fails(2, "--yes", "discard", "M")
		u.prints("new", `! echo n | script -qec "erisfs discard M" /dev/null >/dev/null; cat M/file`)
		busy, err := os.Open(u.path("M/large"))
		must(t, err)
		u.fails(1, "nothing was discarded", "discard", "--yes", "M")
		must(t, busy.Close())
		u.prints("new", `cat M/file`)
		u.prints("old\n1", `echo y | script -qec "erisfs discard M" /dev/null >/dev/null; cat M/file; findmnt -no OPTIONS M | grep -c noexec`)
		u.wantChanges(changes.Unchanged)

		// A program that still writes to a mount that is gone keeps its changes.
		u.shell(`echo newer >M/file`)
		busy, err = os.Open(u.path("M/large"))
		must(t, err)
		u.run("unmount", "--lazy", "M")
		u.fails(1, "a mount is using the changes", "discard", "--yes", "M")
		must(t, busy.Close())
		u.run("discard", "--yes", "M")
		u.fails(1, "no changes are kept", "commit", "M")
	})
}

func TestInteropChangesLieWhereTheyAreToldTo(t *testing.T) {
	eachOverlay(t, func(t *testing.T, overlay string) {
		u := newEditor(t, "--store", "blocks")
		const folder = `a,b c\d`
		urn := u.line("pack", "S", "--store", "blocks")
		u.write("base.urn", []byte(urn))
		u.fails(1, "holds other files", "mount", "--writable", "base", "M", "--changes", "S")
		u.fails(1, "within one another", "mount", "--writable", "base", "M", "--changes", "M/c")
		u.fails(1, "has a colon", "mount", "--writable", "--fuse-overlayfs", "base", "M", "--changes", "a:b")
		u.fails(2, "not a URN", "mount", "--writable", "base", "M", "--changes", urn)
		u.fails(2, "need --writable", "mount", "base", "M", "--changes", folder)
		u.fails(2, "option ro", "mount", "base", "M", "-o", "ro,writable")

		// As mount(8) calls it for a line of fstab.
		u.shell(`ln -s "$1" mount.erisfs; env -i HOME=$HOME ./mount.erisfs $PWD/base.urn $PWD/M -o "rw,nofail,writable,${2#--},changes=\"$3\""
			echo new >M/file`, binary, overlay, folder)
		u.prints(u.path("base.urn")+"\n700", `findmnt -no SOURCE M; stat -c %a "$1"`, folder)
		u.fails(1, "a mount is using the changes", "mount", "--writable", overlay, "base", "N", "--changes", folder)
		public := u.shell(`cat /proc/self/mountinfo; cat /proc/[0-9]*/cmdline 2>/dev/null || :; find .; erisfs status --json`)
		if strings.Contains(public, urn[len(urn)-30:]) {
			t.Error("the key is in the mount table, a process's arguments, a file's name or the status")
		}
		u.run("unmount", "M")
		for _, dir := range []string{"M", folder} {
			u.outputs("changed file (content)\n", "diff", dir, "--ignore-times")
		}
		u.shell(`chown 65534 "$1"`, folder)
		u.fails(1, "belongs to user 65534", "commit", folder)
	})
}

func TestInteropOrdinaryUserChangesOthersFiles(t *testing.T) {
	u := newUser(t)
	u.shell(`mkdir -p S/theirs S/closed; echo old | tee S/theirs/{file,saved} S/closed/file S/fixed
		chmod 600 S/theirs/*; chmod 444 S/fixed; chmod 555 S/closed; chown -R 7:8 S/theirs; chown 9:10 S/theirs/saved
		setfattr -n trusted.label -v kept S/theirs`)
	u.privately(`
		refused guest erisfs mount --writable "$1" guest/M --store blocks -o uid=7
		guest erisfs mount --writable "$1" guest/M --store blocks
		guest sh -ec 'cd guest/M; echo new >theirs/file; sed -i s/old/new/ theirs/saved; echo new >theirs/added; echo new >closed/file; mv fixed moved'
		refused cat guest/M/moved
		guest erisfs commit guest/M --full >urn
		erisfs mount @urn N --store guest/.local/share/erisfs/blocks
		(cd N; stat -c '%n %u:%g %a' theirs theirs/* closed moved; getfattr -n trusted.label theirs; test "$(cat theirs/* closed/file | uniq)" = new)

		guest chmod 0 guest/M/theirs/file guest/M/closed
		refused guest erisfs commit guest/M
		guest erisfs discard --yes guest/M
		guest erisfs unmount guest/M

		: >nothing; for path in $(type -Pa fuse-overlayfs); do mount --bind nothing $path; done
		refused guest erisfs mount --writable "$1" guest/M --store blocks
		refused grep "$PWD/guest" /proc/self/mountinfo`,
		u.line("pack", "S", "--store", "blocks"),
		"only root may", "theirs 7:8 755", "theirs/file 7:8 600", "theirs/saved 9:10 600", "theirs/added 7:8 644", "closed 0:0 555", "moved 0:0 444",
		`trusted.label="kept"`, `cannot read "closed"`, "install the fuse-overlayfs package")
}

func TestInteropWritableMountIsPrivateUnlessOthersAreAllowed(t *testing.T) {
	u := newUser(t)
	u.shell(`mkdir S; echo hello >S/file; chown 65534 S; setfacl -m u:7:rwx S`)
	u.privately(`
		for overlay in "" --fuse-overlayfs; do
			erisfs mount --writable $overlay "$1" M --store blocks
			refused guest cat M/file
			echo more >>M/file; touch M
			echo "with '$overlay': $(erisfs diff M --ignore-times)."
			erisfs unmount M
			erisfs mount --writable $overlay "$1" M --store blocks -o allow_other
			guest cat M/file
			erisfs unmount M; erisfs discard --yes M
		done`,
		u.line("pack", "S", "--store", "blocks"),
		"with '': changed file (content).", "with '--fuse-overlayfs': changed file (content).")
}

func TestInteropFuseOverlayfsServesWhereTheKernelRefuses(t *testing.T) {
	u := newUser(t)
	u.privately(`
		# As in a container, whose own root is an overlay.
		mkdir lower upper work outer; mount -t overlay outer outer -o lowerdir=lower,upperdir=upper,workdir=work
		erisfs mount --writable "$1" M --store blocks --changes outer/changes 2>&1
		rm M/file; echo new >M/added
		erisfs diff M --ignore-times; erisfs unmount M`,
		u.packGreeting("--store", "blocks"), "trying fuse-overlayfs", "added   added\nremoved file\n")
}
