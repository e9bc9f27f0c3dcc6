package treetest

import (
	"os"
	"strings"
	"testing"
)

func TestSeedDecidesTheTree(t *testing.T) {
	opts := Options{Huge: true, Deep: true}
	want := OfDir(t, Generate(t, 1, opts))
	Equal(t, want, OfDir(t, Generate(t, 1, opts)), 0)
	if len(Differences(want, OfDir(t, Generate(t, 2, opts)), 0)) == 0 {
		t.Error("two seeds give one tree")
	}
}

func TestDifferencesNameThePathAndAspect(t *testing.T) {
	dir := Generate(t, 1, Options{Entries: 1})
	want := OfDir(t, dir)
	if err := os.WriteFile(dir+"/files/linked-copy", []byte("Shared"), 0); err != nil {
		t.Fatal(err)
	}
	diffs := Differences(want, OfDir(t, dir), Times)
	if len(diffs) != 1 || !strings.HasPrefix(diffs[0], `"files/linked-copy": content is`) {
		t.Errorf("differences: %q", diffs)
	}
}
