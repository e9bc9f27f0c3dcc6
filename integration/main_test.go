package integration

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/testservers"
	"github.com/erisfs/erisfs/internal/viewer"
)

// binary is the path of erisfs, built from this checkout. Any user can run it.
var binary string

var raceBinary = flag.Bool("race-binary", false, "build erisfs with the race detector, which takes a C compiler")

func TestMain(m *testing.M) {
	flag.Parse()
	code, err := buildAndRun(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func buildAndRun(m *testing.M) (int, error) {
	dir, err := os.MkdirTemp("", "erisfs-bin-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	if err := os.Chmod(dir, 0o755); err != nil {
		return 0, err
	}
	binary = filepath.Join(dir, "erisfs")
	build := exec.Command("go", "build", "-ldflags=-w", "-o", binary, "../cmd/erisfs")
	if _, err := viewer.Files(); err == nil { // the tests were built with the page, so the program is too
		build.Args = slices.Insert(build.Args, 2, "-tags=page")
	}
	if *raceBinary {
		build.Env = append(os.Environ(), "CGO_ENABLED=1", "GOFLAGS=-race "+os.Getenv("GOFLAGS"))
	}
	if out, err := build.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("building erisfs: %w\n%s", err, out)
	}
	defer testservers.Stop()
	return m.Run(), nil
}
