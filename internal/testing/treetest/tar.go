package treetest

import (
	"bytes"
	"os/exec"
	"testing"
)

// Tar returns a directory as GNU tar writes it with all the metadata it can hold.
func Tar(t testing.TB, dir string) []byte {
	t.Helper()
	return runTar(t, nil, "--format=posix", "--sparse", "-cf-", "-C", dir, ".")
}

// Untar has GNU tar extract into a new directory, with all the metadata it can restore.
func Untar(t testing.TB, content []byte) string {
	t.Helper()
	dir := t.TempDir()
	runTar(t, content, "--numeric-owner", "-xpf-", "-C", dir)
	return dir
}

func runTar(t testing.TB, input []byte, args ...string) []byte {
	t.Helper()
	var messages bytes.Buffer
	cmd := exec.Command("tar", append([]string{"--xattrs", "--xattrs-include=*"}, args...)...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &messages
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%.2000s", cmd.Args, err, &messages)
	}
	return output
}
