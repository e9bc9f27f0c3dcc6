//go:build linux

package osmount

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

const sampleTable = `25 1 254:0 / / rw,relatime shared:1 master:2 - ext4 /dev/vda rw
40 25 0:52 / /mnt/a\040b\134040\012 ro,nosuid - fuse.erisfs /etc/x.urn ro,user_id=1000,group_id=100
41 25 0:53 / /mnt/c rw - tmpfs  rw
cut short
`

func TestTableUndoesEscapesAndFindsOwners(t *testing.T) {
	want := []Entry{
		{Dir: "/", Type: "ext4", Device: Device{254, 0}},
		{Dir: "/mnt/a b\\040\n", Type: "fuse.erisfs", Device: Device{0, 52}, Ours: true, Owner: 1000},
		{Dir: "/mnt/c", Type: "tmpfs", Device: Device{0, 53}},
	}
	if got := parseTable(sampleTable); !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func FuzzTable(f *testing.F) {
	f.Add(sampleTable)
	f.Fuzz(func(t *testing.T, text string) {
		if table := parseTable(text); len(table) > strings.Count(text, "\n")+1 {
			t.Fatalf("%d entries", len(table))
		}
	})
}

func linkedDirs(t *testing.T) string {
	t.Helper()
	top, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(top)
	err = errors.Join(os.MkdirAll("m/sub", 0o755), os.Symlink("m/sub", "in"), os.Symlink(top+"/elsewhere", "m/out"), os.Symlink("loop", "loop"))
	if err != nil {
		t.Fatal(err)
	}
	return top
}

func TestResolveFollowsSymlinksToPathsThatNeedNotExist(t *testing.T) {
	top := linkedDirs(t)
	for path, want := range map[string]string{"m/": "/m", "in/new/deeper": "/m/sub/new/deeper", "./m/out": "/elsewhere"} {
		if got, err := Resolve(path); err != nil || got != top+want {
			t.Errorf("%s gave %s, %v", path, got, err)
		}
	}
	if _, err := Resolve("loop/x"); !errors.Is(err, syscall.ELOOP) {
		t.Errorf("a loop gave %v", err)
	}
}

func TestHidesSeesThroughSymlinks(t *testing.T) {
	top := linkedDirs(t)
	for path, want := range map[string]bool{"m": true, "m/new": true, "in/x": true, "m/out/x": true, "more": false, ".": false} {
		if Hides(top+"/m", path) != want {
			t.Errorf("%s: want %v", path, want)
		}
	}
}

func TestClaimIsExclusiveAndRemovesOnlyWhatItMade(t *testing.T) {
	top := linkedDirs(t)
	claim, err := Prepare(top+"/m/sub/a/b", false)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Prepare(claim.Dir, false); err == nil || !strings.Contains(err.Error(), "another mount is starting") {
		t.Errorf("a second claim gave %v", err)
	}
	claim.Abandon()
	if !absent("m/sub/a") || absent("m/sub") {
		t.Error("the wrong directories were removed")
	}
}
