//go:build campaign && linux

package integration

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// From the kernel's ext4.h: EXT4_IOC_SHUTDOWN, and EXT4_GOING_FLAGS_NOLOGFLUSH.
const (
	ext4Shutdown   = 0x8004587d
	ext4NoLogFlush = 2
)

// A disk is an ext4 filesystem on a loop device, whose power can be cut.
type disk struct {
	t          *testing.T
	image, dir string
}

func newDisk(t *testing.T) *disk {
	if os.Geteuid() != 0 {
		t.Skip("a loop device takes root")
	}
	d := &disk{t: t, image: filepath.Join(t.TempDir(), "image"), dir: t.TempDir()}
	d.system("mkfs.ext4", "-q", "-b", "4096", "-i", "16384", d.image, "1G")
	d.mount()
	t.Cleanup(func() { d.system("umount", d.dir) })
	return d
}

func (d *disk) system(program string, args ...string) string {
	d.t.Helper()
	r := finish(d.t, exec.Command(program, args...))
	if r.code != 0 {
		d.t.Fatalf("%s %q: exit %d\n%s", program, args, r.code, r.stderr)
	}
	return strings.TrimSpace(r.stdout)
}

// mount turns off two favours of ext4 that would hide a missing sync: committing
// every five seconds, and flushing a file that is renamed over another.
func (d *disk) mount() {
	d.system("mount", "-t", "ext4", "-o", "loop,commit=600,noauto_da_alloc", d.image, d.dir)
}

// cut drops all that has not reached the device, and mounts the disk again. It reports whether
// a file written just before was lost, as it is unless something else synced the whole machine.
func (d *disk) cut() (lostUnsynced bool) {
	unsynced := filepath.Join(d.dir, "unsynced")
	must(d.t, os.WriteFile(unsynced, []byte("never synced"), 0o644))

	top, err := os.Open(d.dir)
	must(d.t, err)
	defer top.Close()
	var mounted, parent unix.Stat_t
	must(d.t, errors.Join(unix.Fstat(int(top.Fd()), &mounted), unix.Stat(filepath.Dir(d.dir), &parent)))
	if mounted.Dev == parent.Dev {
		d.t.Fatalf("%s is not mounted: refusing to shut down the filesystem below it", d.dir)
	}
	must(d.t, errors.Join(unix.IoctlSetPointerInt(int(top.Fd()), ext4Shutdown, ext4NoLogFlush), top.Close()))
	// A process that another test is just starting may still hold a copy of the descriptor.
	eventually(d.t, "the disk is unmounted", func() bool { return finish(d.t, exec.Command("umount", d.dir)).code == 0 })
	// Another mount namespace may hold the filesystem, which writes to the image when it ends at last.
	eventually(d.t, "the loop device is free", func() bool { return d.system("losetup", "--associated", d.image) == "" })
	d.mount()

	content, err := os.ReadFile(unsynced)
	if !errors.Is(err, fs.ErrNotExist) {
		must(d.t, errors.Join(err, os.Remove(unsynced)))
	}
	return len(content) == 0
}
