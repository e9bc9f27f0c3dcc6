package integration

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

// blockPaths lists the blocks of a directory store.
func blockPaths(t *testing.T, store string) (paths []string) {
	t.Helper()
	must(t, filepath.WalkDir(store, func(path string, d fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if _, notBlock := eris.ParseReference(d.Name()); notBlock == nil {
			paths = append(paths, path)
		}
		return nil
	}))
	return paths
}

func TestEncodeGivesThePublishedURNs(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	for _, c := range []struct{ content, encoding, want string }{
		{"Hello world!", "erisx2", "urn:erisx2:AAAD77QDJMFAKZYH2DXBUZYAP3MXZ3DJZVFYQ5DFWC6T65WSFCU5S2IT4YZGJ7AC4SYQMP2DM2ANS2ZTCP3DJJIRV733CRAAHOSWIYZM3M"},
		{"Hello world!", "eris", "urn:eris:BIAD77QDJMFAKZYH2DXBUZYAP3MXZ3DJZVFYQ5DFWC6T65WSFCU5S2IT4YZGJ7AC4SYQMP2DM2ANS2ZTCP3DJJIRV733CRAAHOSWIYZM3M"},
		{"Hail ERIS!", "erisx", "urn:erisx:AAAAABM5XFVEHHR45X3YKU4ARK6MBHOZ4W22OTG5ME4NGO32H5P4SP3MCL3TK373WD53WSE6BOJACMNLBMKKFDKI25TAPP3SRY54QZ5WDX6Q"},
	} {
		if r := u.try(strings.NewReader(c.content), "encode", "-", "--encoding", c.encoding); r.stdout != c.want+"\n" || r.stderr != "" {
			t.Errorf("%s: %+v", c.encoding, r)
		}
		if got := u.run("decode", strings.ToLower(c.want)); got != c.content {
			t.Errorf("%s decodes to %q", c.encoding, got)
		}
	}
}

func TestSecretsKeepEncodingsApart(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	file, content := "file", noise(1, 100_000)
	u.write(file, content)
	u.write("secret", []byte("correct horse\n"))
	u.write("same secret", []byte("\ufeffcorrect horse\r\n\r\n"))
	secret := u.line("encode", file, "--secret-file", "secret")
	if again := u.line("encode", file, "--secret-file", "same secret"); again != secret {
		t.Error("the same secret gave another URN")
	}
	urns := map[string]bool{secret: true}
	for _, flags := range [][]string{nil, {"--unique"}, {"--unique"}, {"--block-size", "1K"}} {
		urns[u.line(append([]string{"encode", file}, flags...)...)] = true
	}
	for urn := range urns {
		if len(urns) != 5 || u.run("decode", urn) != string(content) {
			t.Fatalf("%d distinct URNs, or other content", len(urns))
		}
	}
	u.write("empty", nil)
	u.fails(1, "empty", "encode", file, "--secret-file", "empty")
	u.fails(2, "unique", "encode", file, "--secret-file", "secret", "--unique")
	u.fails(2, "--block-size", "encode", file, "--block-size", "4k")
	u.fails(1, "erisfs pack", "encode", ".")
}

func TestEachFaultOfAURNHasItsOwnMessage(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/file", noise(1, 200_000))
	urn := u.line("pack", "tree", "--store", "blocks")
	swap := func(i int) string {
		if urn[i] == 'A' {
			return urn[:i] + "B" + urn[i+1:]
		}
		return urn[:i] + "A" + urn[i+1:]
	}
	check := func(code int, want, capability string) {
		t.Helper()
		if r := u.fails(code, want, "decode", capability, "--store", "blocks"); strings.Contains(r.stderr, urn[72:86]) {
			t.Errorf("the message gives the key away: %s", r.stderr)
		}
	}
	check(2, "cut short", urn[:100])
	check(2, "mistyped", urn[:50]+"1"+urn[51:])
	check(4, "check the URN", swap(30))
	check(1, "wrong or damaged URN", swap(100))
	for _, path := range blockPaths(t, u.path("blocks")) {
		block, err := os.ReadFile(path)
		must(t, err)
		must(t, os.Remove(path))
		check(4, "block is missing", urn)
		must(t, os.WriteFile(path, bytes.ToUpper(block)[:len(block)], 0o644))
		check(4, "block is damaged", urn)
		must(t, os.WriteFile(path, block, 0o644))
	}
	if r := u.fails(1, "no such file", "pack", urn); strings.Contains(r.stderr, urn[72:86]) {
		t.Errorf("the message gives the key away: %s", r.stderr)
	}
}

func TestConvertWritesOnlyNodes(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	content := noise(1, 1<<20)
	u.write("file", content)
	old := u.line("encode", "file", "--store", "blocks")
	before := len(blockPaths(t, u.path("blocks")))
	converted := u.line("convert", old, "--encoding", "eris", "--store", "blocks")
	if added := len(blockPaths(t, u.path("blocks"))) - before; added != 1 || converted != u.line("encode", "file", "--encoding", "eris") {
		t.Errorf("it added %d blocks, or differs from encoding anew", added)
	}
	// The leaves are now in the default store too, and must follow into a store that lacks them.
	if back := u.line("convert", converted, "--encoding", "erisx2", "--store", "other"); back != old || len(blockPaths(t, u.path("other"))) != before {
		t.Error("converting back gave another URN, or an incomplete store")
	}
	if first := u.line("convert", converted, "--encoding", "erisx"); u.run("decode", first) != string(content) {
		t.Error("ERIS 0.1 holds other content")
	}
	u.fails(2, "encoding", "convert", old)
}

func TestWrongUsageExitsWith2(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	for want, args := range map[string][]string{
		"unknown command":       {"pakc"},
		`"nonsense"`:            {"cache", "nonsense"},
		"unknown flag":          {"pack", ".", "--nonsense"},
		"argument is missing":   {"decode"},
		"too many":              {"pack", "a", "b"},
		"either a directory or": {"pack"},
		"--level":               {"pack", ".", "--level", "23"},
		"--mtime":               {"pack", ".", "--mtime", "01/02/2024"},
		"not \"20240102\"":      {"pack", ".", "--mtime", "20240102"},
		"--owner":               {"pack", ".", "--owner", "root"},
		"--exclude":             {"pack", ".", "--exclude", "["},
		"--encoding":            {"pack", ".", "--encoding", "erisx3"},
	} {
		if r := u.fails(2, want, args...); r.stdout != "" {
			t.Errorf("%q printed %q", args, r.stdout)
		}
	}
}
