//go:build linux && interop

package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// privateSetup runs in a mount namespace of its own, so that the machine is not
// changed. It lets go of other mounts, which it would keep alive, and offers
// `guest COMMAND`, which runs a command as an ordinary user, and a /dev/fuse that
// such users may open.
const privateSetup = `
	findmnt -rno TARGET -t fuse.erisfs | while read -r dir; do umount -lc "$(printf %b "$dir")" 2>/dev/null || :; done || :
	mkdir nodes guest; mount -t tmpfs nodes nodes; mknod -m 666 nodes/fuse c 10 229; mount --bind nodes/fuse /dev/fuse
	chown 65534:65534 guest
	guest() { HOME=$PWD/guest setpriv --reuid 65534 --regid 65534 --clear-groups "$@"; }
	refused() { if "$@" 2>&1; then echo "accepted: $*" >&2; exit 1; fi; }
	trap 'findmnt -rno TARGET -t fuse.erisfs | xargs -rn1 umount -l || :' EXIT
`

// privately runs a script after privateSetup, and demands that it prints each of wants.
func (u *user) privately(script, urn string, wants ...string) {
	u.t.Helper()
	if os.Geteuid() != 0 {
		u.t.Fatal("this test needs root")
	}
	must(u.t, os.Chmod(filepath.Dir(u.home), 0o755))
	must(u.t, os.Chmod(u.home, 0o755))
	out := u.shell(`unshare --mount --propagation private bash -euo pipefail -c "$1" bash "$2"`, privateSetup+script, urn)
	for _, want := range wants {
		if !strings.Contains(out, want) {
			u.t.Errorf("no %q in\n%s", want, out)
		}
	}
}

func TestInteropOrdinaryUserMountsAndReadsEverything(t *testing.T) {
	u := newUser(t)
	u.shell(`mkdir -p S/private; echo secret >S/private/file; chmod 0 S/private/file S/private; cp "$(type -P echo)" S/echo`)
	u.privately(`
		guest erisfs mount "$1" guest/M --store blocks
		guest cat guest/M/private/file
		guest guest/M/echo it runs
		refused guest test -x guest/M/private/file
		refused cat guest/M/private/file
		guest erisfs status guest/M; erisfs status guest/M
		refused guest erisfs mount "$1" guest/M --store blocks
		refused guest sh -c 'exec 3<guest/M/echo; erisfs unmount guest/M'
		kill -KILL $(guest erisfs status --json guest/M | sed -n 's/.*"pid": \(.*\),/\1/p')
		guest erisfs mount "$1" guest/M --store blocks -o default_permissions 2>&1
		refused guest cat guest/M/private/file
		guest erisfs unmount guest/M
		test -z "$(ls guest/M)"

		: >fuse.conf; mount --bind fuse.conf /etc/fuse.conf
		refused guest erisfs mount "$1" guest/M --store blocks -o allow_other
		refused guest erisfs mount "$1" guest/M --store blocks -o suid
		erisfs mount "$1" M --store blocks
		refused guest erisfs unmount M`,
		u.line("pack", "S", "--store", "blocks"),
		"secret", "it runs", "live since", "already mounted", "the mount is in use", "cleared a dead mount",
		"user_allow_other", "only root may", "was mounted by user 0")
}

func TestInteropWhatAMountLacksIsNamed(t *testing.T) {
	u := newUser(t)
	u.privately(`
		chmod 600 /dev/fuse
		refused guest erisfs mount "$1" guest/M --store blocks
		chmod 666 /dev/fuse
		: >nothing; mount --bind nothing "$(type -P fusermount3)"
		refused guest erisfs mount "$1" guest/M --store blocks
		erisfs mount "$1" M --store blocks; cat M/file; erisfs unmount M
		refused erisfs mount "$1" nodes --store blocks
		mount -t tmpfs empty /dev; mknod -m 666 /dev/null c 1 3
		refused erisfs mount "$1" M --store blocks
		test ! -e guest/M`,
		u.packGreeting("--store", "blocks"),
		"cannot open /dev/fuse: permission denied", "install the fuse3 package", "hello",
		"already mounted (tmpfs)", "cannot open /dev/fuse: no such file")
}

func TestInteropOthersAreHeldToModesAndACLs(t *testing.T) {
	u := newUser(t)
	u.shell(`mkdir S; cd S
		for f in open closed granted denied; do echo "$f text" >$f; done
		chmod 600 closed granted; setfacl -m u:65534:r granted; setfacl -m u:65534:- denied
		mkdir d; setfacl -dm g:12:rx d; setfattr -n trusted.note -v x open
		cp "$(type -P id)" id; chmod 4755 id; mknod -m 666 device c 1 300
		setfattr -n security.capability -v 0sAQAAAgAgAAAAAAAAAAAAAAAAAAA= id`)
	u.privately(`
		erisfs mount "$1" private; refused guest ls private
		erisfs mount "$1" M -o allow_other
		guest cat M/open M/granted; refused guest cat M/closed; refused guest cat M/denied
		test -z "$(guest getfattr -m - M/open)"
		describe() { cd $1; getfacl -n *; getfattr -d -m - -e hex *; stat -c '%n %a %F %t:%T' *; }
		diff <(describe S) <(describe M)
		echo "runs as $(guest M/id -u)"; refused cat M/device
		erisfs mount "$1" trusted -o allow_other,suid; echo "with suid as $(guest trusted/id -u)"`,
		u.line("pack", "S"),
		"open text\ngranted text", "M/device: Permission denied", "runs as 65534", "with suid as 0")
}

func TestInteropMountCarriesOverlaysImagesDatabasesAndRepositories(t *testing.T) {
	u := newUser(t)
	u.write("image/inner", noise(1, 3<<20))
	u.shell(`mkdir -p S/d; echo lower >S/d/file; echo gone >S/gone; mksquashfs image S/image.sqfs -quiet -no-progress
		sqlite3 S/db 'create table t(n); insert into t select value from generate_series(1, 50000)'
		git init -q S/repo; cd S/repo; echo text >f; git add f; git -c user.name=a -c user.email=a@example.org commit -qm first; git gc -q`)
	u.privately(`
		erisfs mount "$1" M
		sqlite3 M/db 'select sum(n) from t; pragma integrity_check'
		git -C M/repo fsck; git -C M/repo log --format=%s; test -z "$(git -C M/repo status --porcelain)"
		mkdir loop merged nodes/upper nodes/work
		mount -o loop,ro M/image.sqfs loop; cmp loop/inner image/inner; umount loop
		mount -t overlay overlay -o lowerdir=M,upperdir=nodes/upper,workdir=nodes/work merged
		diff -r S merged; echo upper >>merged/d/file; rm merged/gone; cat merged/d/file; umount merged`,
		u.line("pack", "S"), "1250025000\nok\nfirst\nlower\nupper")
}

func TestInteropMountFromFstab(t *testing.T) {
	u := newUser(t)
	u.privately(`
		echo "$1" >archive.urn; mkdir M N helpers nodes/work
		ln -s "$(type -P erisfs)" helpers/mount.erisfs
		mount -t overlay overlay -o lowerdir=helpers:/sbin /sbin
		echo "$PWD/archive.urn $PWD/M erisfs ro,nofail,_netdev,allow_other,store=$PWD/blocks 0 0" >fstab
		env -i /bin/mount -T fstab -a; env -i /bin/mount -T fstab -a
		guest cat M/file; umount M
		env -i /bin/mount -t erisfs -o ro,nofail,_netdev,noauto,store=$PWD/blocks "$1" N
		cat N/file; findmnt -no SOURCE N; umount N`,
		u.packGreeting("--store", "blocks"), "hello\nhello\nerisfs\n")
}

func TestInteropSystemdAcceptsTheUnits(t *testing.T) {
	u := newUser(t)
	units, err := filepath.Abs("../packaging/systemd")
	must(t, err)
	u.prints("", `systemd-analyze --version >/dev/null
		cp "$1"/*.service "$1"/*.mount .; sed -i "s|/usr/bin/erisfs|$(type -P erisfs)|" *.service
		mv erisfs-mount@.service erisfs-mount@docs.service
		systemd-analyze verify --man=no ./*.service ./*.mount 2>&1 | grep -E 'erisfs|mnt-' || :`, units)
}
