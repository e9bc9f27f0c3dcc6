//go:build linux

package integration

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

// mount mounts CAP on a new directory in the user's home, which it returns. The
// mount ends with the test, if not before.
func (u *user) mount(capability string, flags ...string) string {
	u.t.Helper()
	dir, err := os.MkdirTemp(u.home, "mount-")
	must(u.t, err)
	u.unmountAtEnd(dir)
	u.run(append([]string{"mount", capability, dir}, flags...)...)
	return dir
}

// unmountAtEnd clears whatever erisfs has mounted on dir when the test ends,
// for tests that mount in their own way.
func (u *user) unmountAtEnd(dir string) {
	u.t.Cleanup(func() {
		if isMounted(u.t, dir) {
			u.run("unmount", "--force", dir)
		}
	})
}

// status returns what `erisfs status` says of a live mount.
func (u *user) status(dir string) mount.Status {
	u.t.Helper()
	var list []mount.Status
	must(u.t, json.Unmarshal([]byte(u.run("status", "--json", dir)), &list))
	if len(list) != 1 {
		u.t.Fatalf("status gave %d mounts for %s", len(list), dir)
	}
	return list[0]
}

func isMounted(t *testing.T, dir string) bool {
	t.Helper()
	dir, err := osmount.Resolve(dir)
	must(t, err)
	_, mounted, err := osmount.At(dir)
	must(t, err)
	return mounted
}
