package fs

import (
	"os"
	"strings"

	"golang.org/x/sys/unix"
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

// inUserNamespace reports whether this process sees only some of the user IDs.
func inUserNamespace() bool {
	mapping, err := os.ReadFile("/proc/self/uid_map")
	return err == nil && strings.Join(strings.Fields(string(mapping)), " ") != "0 0 4294967295"
}
