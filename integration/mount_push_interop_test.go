//go:build linux && interop

package integration

import (
	"fmt"
	"strings"
	"testing"
)

// Without pushes, each of the 600 files would take a request.
func TestInteropFilesArePushedForOrdinaryUsersAndUnderOverlays(t *testing.T) {
	u := newUser(t)
	for i := range 600 {
		u.write(fmt.Sprintf("S/d/f%03d", i), []byte(strings.Repeat(fmt.Sprintln("file", i), 300)))
	}
	u.privately(`
		chmod -R a+rX blocks; mkdir merged nodes/upper nodes/work
		requests() { $as erisfs status --json $mount | grep -om1 '"kernel_requests": *[0-9]*' | tr -dc 0-9; }
		reads() {
			$as ls -l $1/d >/dev/null
			local before=$(requests)
			$as sh -c 'cat $0/d/*' $1 | cmp - <(cat S/d/*)
			local count=$(($(requests) - before))
			if ((count > 0 && count < 200)); then echo "$2: pushed"; else echo "$2: $count requests"; fi
			if [ $1 = merged ]; then umount merged; fi
			$as erisfs unmount $mount
		}
		as=guest mount=guest/M
		guest erisfs mount "$1" $mount --store blocks
		reads $mount user

		as= mount=M
		erisfs mount "$1" M --store blocks
		mount -t overlay overlay -o lowerdir=M,upperdir=nodes/upper,workdir=nodes/work merged
		reads merged kernel

		erisfs mount "$1" M --store blocks
		fuse-overlayfs -o lowerdir=M,upperdir=nodes/upper,workdir=nodes/work merged
		reads merged fuse-overlayfs`,
		u.line("pack", "S", "--store", "blocks"), "user: pushed", "kernel: pushed", "fuse-overlayfs: pushed")
}
