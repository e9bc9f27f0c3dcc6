//go:build interop && linux

package integration

import (
	"strings"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func TestInteropGNUTarRecoversADecodedArchive(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		u := newUser(t)
		dir := treetest.Generate(t, seed, treetest.Options{Huge: seed == 0})
		urn := u.line("pack", dir, "--level", []string{"3", "0", "11"}[seed])
		if warnings := u.shell(`mkdir out; erisfs decode "$1" | zstd -tq; erisfs decode "$1" | tar --zstd -xp -C out 2>&1`, urn); warnings != "" {
			t.Errorf("tar says: %s", warnings)
		}
		treetest.Equal(t, treetest.OfDir(t, dir), treetest.OfDir(t, u.path("out")), treetest.Times|treetest.Owners|treetest.Xattrs|treetest.Sockets)
	}
}

func TestInteropEveryFormOfTarPacksAlike(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/"+strings.Repeat("long/", 40)+"file", noise(1, 10_000))
	u.shell(`truncate -s 9M tree/holes; echo data | dd of=tree/holes bs=4096 seek=100 conv=notrunc,sync status=none`)
	want := u.line("pack", "tree", "--mtime", "0")
	for _, flags := range []string{"--format=gnu -z", "--format=pax --zstd", "--format=pax --sparse-version=0.0 -J", "--format=pax --sparse-version=0.1 -j", "--format=oldgnu --lzip"} {
		if got := u.shell(`tar --sparse ` + flags + ` -c -C tree . | erisfs pack --tar - --mtime 0`); got != want+"\n" {
			t.Errorf("tar %s packs to another URN", flags)
		}
	}
}

func TestInteropAFullDiskFailsThePack(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/file", noise(1, 4<<20))
	disk := u.mkdir("disk")
	must(t, syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=2m"))
	t.Cleanup(func() { must(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
	if r := u.fails(1, "no space left", "pack", "tree", "--store", disk); r.stdout != "" {
		t.Errorf("it printed %q", r.stdout)
	}
	must(t, syscall.Mount("tmpfs", disk, "tmpfs", syscall.MS_REMOUNT, "size=6m"))
	u.run("verify", u.line("pack", "tree", "--store", disk), "--store", disk)
}
