package erisfs_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// buildOutside builds a main package in a module of its own, which requires this
// checkout. It starts from our go.mod and go.sum, so it needs no download.
func buildOutside(t *testing.T, source []byte) (program string) {
	t.Helper()
	const module = "github.com/erisfs/erisfs"
	checkout, err := os.Getwd()
	must(t, err)
	ours, err := os.ReadFile("go.mod")
	must(t, err)
	sums, err := os.ReadFile("go.sum")
	must(t, err)
	theirs := strings.Replace(string(ours), "module "+module, "module example.org/reader", 1) +
		"\nrequire " + module + " v0.0.0\n\nreplace " + module + " => " + strconv.Quote(checkout) + "\n"
	dir := writeTree(t, map[string][]byte{"go.mod": []byte(theirs), "go.sum": sums, "main.go": source})

	build := exec.CommandContext(t.Context(), "go", "build", "-ldflags=-w", "-o", "reader.exe")
	build.Dir, build.Env = dir, slices.Concat(callerEnv, []string{"GOPROXY=off", "GOWORK=off"})
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return filepath.Join(dir, "reader.exe")
}

func TestREADMEProgramReadsAndCachesWhereNoCommandIsInstalled(t *testing.T) {
	readme, err := os.ReadFile("README.md")
	must(t, err)
	example := regexp.MustCompile("(?s)```go\n(.*?)```").FindSubmatch(readme)
	if example == nil {
		t.Fatal("the README has no Go example")
	}
	program := buildOutside(t, example[1])

	data, home := noise(500_000), t.TempDir()
	h := newHost(t, map[string][]byte{"sub/a": data})
	for _, state := range []string{"up", "down"} {
		var stderr strings.Builder
		run := exec.CommandContext(t.Context(), program, h.urn, h.URL, "sub/a")
		run.Dir, run.Env, run.Stderr = home, []string{"HOME=" + home, "PATH="}, &stderr
		out, err := run.Output()
		if err != nil || !bytes.Equal(out, data) || stderr.Len() > 0 {
			t.Fatalf("with the host %s: %d bytes, %v\n%s", state, len(out), err, &stderr)
		}
		h.Close()
	}
}
