//go:build interop && linux

package integration

import "testing"

func TestInteropBsdtarPipesEveryCompression(t *testing.T) {
	u := newUser(t)
	u.write("d/file", noise(1, 50_000))
	want := u.shell(`bsdtar cf - d | erisfs pack --tar -`)
	for _, flag := range []string{"--gzip", "--bzip2", "--zstd", "--xz", "--lzip"} {
		if got := u.shell(`bsdtar "$1" -cf - d | erisfs pack --tar - 2>&1`, flag); got != want {
			t.Errorf("%s: %s", flag, got)
		}
	}
}

func TestInteropRsyncCopiesMacOSAttributesFromAMount(t *testing.T) {
	u := newUser(t)
	u.write("mac.tar", macOSTar(t))
	got := u.shell(`erisfs mount "$(erisfs pack --tar mac.tar)" mnt; trap 'erisfs unmount mnt' EXIT
		rsync -aX mnt/ copy; getfattr -e hex -n user.com.apple.provenance copy/d/file | grep =`)
	if got != "user.com.apple.provenance=0x0102\n" {
		t.Errorf("the copy has %q", got)
	}
}
