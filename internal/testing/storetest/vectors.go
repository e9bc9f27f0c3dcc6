package storetest

import (
	"os"
	"path/filepath"
	"testing"
)

// Vectors returns the folder of published test vectors, which ERISFS_VECTORS
// names. It skips the test if that is not set.
func Vectors(t testing.TB) string {
	t.Helper()
	dir := os.Getenv("ERISFS_VECTORS")
	if dir == "" {
		t.Skip("set ERISFS_VECTORS to the folder of published vectors; see CONTRIBUTING.md")
	}
	if !filepath.IsAbs(dir) {
		t.Fatalf("ERISFS_VECTORS is %q: give an absolute path, since each package's tests run in its own folder", dir)
	}
	return dir
}
