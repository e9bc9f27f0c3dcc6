package fs

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/internal/mount/osmount"
)

// bypassesPermissions reports whether this process passes the kernel's permission
// checks on every inode. Root in a user namespace does not, for owners that the
// namespace does not map; nor does a root that has dropped its capabilities.
func bypassesPermissions() bool {
	if os.Geteuid() != 0 || inUserNamespace() {
		return false
	}
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[0].Effective&(1<<unix.CAP_DAC_OVERRIDE) != 0
}

func inUserNamespace() bool { return osmount.InUserNamespace() }
