//go:build linux && interop

package integration

import (
	"strings"
	"testing"
)

func TestInteropPublishLeavesOutTheKeysOfWritableMounts(t *testing.T) {
	u := newEditor(t)
	base := u.line("pack", "S")
	for _, where := range [][]string{nil, {"--changes", "chosen"}} {
		u.run(append([]string{"mount", "--writable", "base", "M"}, where...)...)
		u.shell("echo new >M/file")
		u.run("unmount", "M")
	}
	u.shell("mkdir -p backup/erisfs; cp -a .local/share/erisfs/changes backup/erisfs")
	u.says("belongs to a writable mount", "pack", "chosen")
	urn := u.says("left out the records of writable mounts", "publish", ".", "--to", "site")
	tar := u.run("export", urn)
	if strings.Contains(tar, base) || !strings.Contains(tar, "chosen/upper/file") {
		t.Error("the base's key is in the archive, or the changed file is not")
	}
}
