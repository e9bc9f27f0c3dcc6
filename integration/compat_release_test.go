//go:build compat && linux

package integration

import (
	"flag"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

var releasesFlag = flag.String("releases", "", "the folders of the built releases, separated by spaces")

// A release is an earlier version, as mk/compat.mk has built it.
type release struct {
	name, dir string
}

// eachRelease runs a check for each release, beside other checks.
func eachRelease(t *testing.T, check func(*testing.T, release)) {
	t.Parallel()
	dirs := strings.Fields(*releasesFlag)
	if len(dirs) == 0 {
		t.Fatal("no release is given: run make compat")
	}
	for _, dir := range dirs {
		r := release{filepath.Base(dir), dir}
		t.Run(r.name, func(t *testing.T) { check(t, r) })
	}
}

// before returns the same user, in the same home, running the release.
func (u *user) before(r release) *user {
	earlier := *u
	earlier.program = filepath.Join(r.dir, "erisfs")
	return &earlier
}

func TestCompatAPI(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		const module = "github.com/erisfs/erisfs"
		apidiff := func(dir string, args ...string) string {
			var stderr strings.Builder
			cmd := exec.Command("apidiff", append([]string{"-m"}, args...)...)
			cmd.Dir, cmd.Stderr = dir, &stderr
			out, err := cmd.Output()
			if err != nil {
				t.Fatalf("%v: %v\n%s", cmd.Args, err, &stderr)
			}
			return string(out)
		}
		earlier := filepath.Join(t.TempDir(), "api")
		apidiff(filepath.Join(r.dir, "src"), "-w", earlier, module)
		// It exits with 0 whatever it finds.
		if changes := apidiff("..", "-incompatible", earlier, module); changes != "" {
			t.Errorf("programs written against %s no longer compile:\n%s", r.name, changes)
		}
	})
}
