package durable

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestReplaceLeavesOneWholeFile(t *testing.T) {
	dir := t.TempDir()
	path, draft := filepath.Join(dir, "file"), filepath.Join(dir, "draft")
	for _, want := range []string{"a long first edition", "second"} {
		if err := Replace(path, draft, []byte(want), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := os.ReadFile(path); string(got) != want {
			t.Errorf("read %q, %v", got, err)
		}
	}
	if Replace(filepath.Join(dir, "absent", "file"), draft, nil, 0o600) == nil {
		t.Error("a file was put into a folder that does not exist")
	}
	if left, _ := os.ReadDir(dir); len(left) != 1 {
		t.Errorf("left %v", left)
	}
}

func TestTargetFollowsLinksAndRefusesDanglingOnes(t *testing.T) {
	dir, _ := filepath.EvalSymlinks(t.TempDir())
	file, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	if got, err := Target(file); got != file || err != nil {
		t.Errorf("a new file: %q, %v", got, err)
	}
	if err := os.Symlink("file", link); err != nil {
		t.Fatal(err)
	}
	if _, err := Target(link); !errors.Is(err, ErrDangling) {
		t.Errorf("a dangling link: %v", err)
	}
	if err := Create(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Target(link); got != file || err != nil {
		t.Errorf("a link: %q, %v", got, err)
	}
}
