package integration

import (
	"encoding/json"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

// blocksIn returns the block files of a directory store in the user's home,
// relative to it and in order.
func (u *user) blocksIn(store string) (files []string) {
	u.t.Helper()
	must(u.t, fs.WalkDir(os.DirFS(u.path(store)), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if _, bad := eris.ParseReference(entry.Name()); bad == nil {
				files = append(files, path)
			}
		}
		return err
	}))
	return files
}

// packNoise packs a directory with one file of noise for each seed, named a, b and so on.
func (u *user) packNoise(seeds []byte, flags ...string) string {
	u.t.Helper()
	must(u.t, os.RemoveAll(u.path("noise")))
	for i, seed := range seeds {
		u.write("noise/"+string(rune('a'+i)), noise(seed, noiseFileSize))
	}
	return u.line(append([]string{"pack", "noise", "--mtime", "2020-01-01"}, flags...)...)
}

const noiseFileSize = 600 << 10

// wantNoise demands that the file "a" reads as packNoise wrote it.
func (u *user) wantNoise(seed byte, capability string, flags ...string) {
	u.t.Helper()
	if u.run(append([]string{"cat", capability, "a"}, flags...)...) != string(noise(seed, noiseFileSize)) {
		u.t.Fatalf("a is not the noise of seed %d", seed)
	}
}

// hostStatically serves a directory as any web server would.
func hostStatically(t *testing.T, dir string) string {
	host := httptest.NewServer(http.FileServer(http.Dir(dir)))
	t.Cleanup(host.Close)
	return host.URL
}

func decodeInto[T any](t *testing.T, text string) (v T) {
	t.Helper()
	must(t, json.Unmarshal([]byte(text), &v))
	return v
}

type copyResult struct {
	Stores []struct{ Present, Copied, Revisions int }
}

type verifyResult struct {
	OK     bool
	Lost   int
	Stores []struct {
		Missing, Damaged, Repaired int
		Files                      []string
		Index                      bool `json:"index_affected"`
		Unreachable, Unwritable    string
	}
}

func TestCopyResumesAndMendsADirectory(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	urn := u.packNoise([]byte{1, 2}, "--store", "A")
	u.run("copy", urn, "--store", hostStatically(t, u.path("A")), "--to", "B", "--cache-size", "0")
	blocks := u.blocksIn("B")
	if !slices.Equal(blocks, u.blocksIn("A")) {
		t.Fatal("the stores differ")
	}
	must(t, os.Remove(u.path("B", blocks[0])))
	must(t, os.Truncate(u.path("B", blocks[1]), 1024))
	u.write("B/"+blocks[2], make([]byte, 32<<10))
	got := decodeInto[copyResult](t, u.run("copy", urn, "--store", "A", "--to", "B", "--json")).Stores[0]
	if got.Copied != 3 || got.Present != len(blocks)-3 {
		t.Errorf("%+v of %d blocks", got, len(blocks))
	}
	u.run("verify", urn, "--store", "B")
	u.fails(4, "incomplete", "copy", urn, "--store", "nowhere", "--to", "C")
	u.fails(2, "needs a bundle", "copy", urn, "--store", "A", "--to", "C", "--with-key")
}

func TestCopyAndVerifyFollowBasesAndERISFSFiles(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	base := u.packNoise([]byte{1, 2}, "--store", "A")
	for kind, flags := range map[string][]string{"thin": {"--base", base}, "eris-fs": {"--format", "eris-fs"}} {
		urn := u.packNoise([]byte{1, 3}, append(flags, "--store", "A")...)
		verifier := u.line("verify-cap", urn, "--store", "A")
		for target, capability := range map[string]string{kind: urn, kind + "-blind": verifier} {
			u.run("copy", capability, "--store", "A", "--to", target)
			u.run("verify", urn, "--store", target)
			u.wantNoise(1, urn, "--store", target)
		}
	}
}

func TestVerifyNamesTheAffectedFiles(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.packNoise([]byte{1, 2}, "--store", "before")
	urn := u.packNoise([]byte{1, 3}, "--store", "A")
	// The default store and the cache have all, and must not hide the damage.
	u.packNoise([]byte{1, 3})
	host := hostStatically(t, u.path("A"))
	var named, index int
	for _, block := range u.blocksIn("A") {
		if slices.Contains(u.blocksIn("before"), block) || named > 0 && index > 0 {
			continue
		}
		sound, err := os.ReadFile(u.path("A", block))
		must(t, err)
		u.write("A/"+block, noise(9, len(sound)))
		r := u.fails(4, "missing or damaged", "verify", urn, "--store", "A", "--json")
		switch got := decodeInto[verifyResult](t, r.stdout).Stores[0]; {
		case got.Damaged != 1:
			t.Fatalf("%+v", got)
		case got.Index:
			index++
		case slices.Equal(got.Files, []string{"b"}) && named == 0:
			named++
			if r := u.fails(4, "no store given has", "verify", urn, "--store", host); !strings.Contains(r.stdout, "affected: b\n") {
				t.Errorf("over HTTP: %s", r.stdout)
			}
		}
		u.write("A/"+block, sound)
	}
	if named == 0 || index == 0 {
		t.Errorf("b was named %d times, and the index %d times", named, index)
	}
}

func TestAMirrorRepairsWhatItCannotRead(t *testing.T) {
	t.Parallel()
	publisher, mirror := newUser(t), newUser(t)
	urn := publisher.packNoise([]byte{1}, "--store", "A")
	verifier := publisher.line("verify-cap", urn, "--store", "A")
	host := hostStatically(t, publisher.path("A"))
	mirror.write("key", []byte(verifier+"\r\n"))
	mirror.run("copy", "@key", "--store", host, "--to", "B", "--to", "C", "--cache-size", "0")
	for _, command := range []string{"ls", "cat", "decode", "export"} {
		mirror.fails(1, "verification capability", command, verifier, "--store", "B")
	}
	blocks := mirror.blocksIn("B")
	for i, block := range blocks {
		must(t, os.Remove(mirror.path([]string{"B", "C"}[i%2], block)))
	}
	mirror.fails(4, "--repair", "verify", verifier, "--store", "B", "--store", "C")
	mirror.run("verify", verifier, "--store", "B", "--store", "C", "--repair")
	if !slices.Equal(mirror.blocksIn("B"), blocks) || !slices.Equal(mirror.blocksIn("C"), blocks) {
		t.Error("blocks are still missing")
	}
	mirror.wantNoise(1, urn, "--store", "C")

	must(t, os.Remove(publisher.path("A", blocks[0])))
	r := mirror.fails(4, "not all could be mended", "verify", verifier, "--store", "B", "--store", host, "--repair", "--json")
	if got := decodeInto[verifyResult](t, r.stdout); got.Lost != 0 || got.Stores[1].Unwritable == "" {
		t.Errorf("a static host: %+v", got)
	}
}

func TestERIS01VerificationCapabilityCopiesAndVerifies(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	urn := u.line("encode", u.write("file", noise(1, 600<<10)), "--encoding", "erisx", "--store", "A")
	c, err := eris.ParseURN(urn)
	must(t, err)
	c, _ = c.Verifier()
	u.run("copy", c.URN(), "--store", "A", "--to", "B")
	u.run("verify", c.URN(), "--store", "B")
	u.fails(1, "verification capability", "decode", c.URN(), "--store", "B")
	if u.run("decode", urn, "--store", "B") != string(noise(1, 600<<10)) {
		t.Error("the copy does not decode")
	}
}

func TestVerifyDoesNotCallAnUnreachableStoreDamaged(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	urn := u.packNoise([]byte{1}, "--store", "A")
	broken := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
	defer broken.Close()
	r := u.fails(1, "could not be reached", "verify", urn, "--store", broken.URL, "--store", "A", "--timeout", "1s", "--json")
	if got := decodeInto[verifyResult](t, r.stdout); got.OK || got.Stores[0].Missing != 0 || got.Stores[0].Unreachable == "" {
		t.Errorf("%+v", got)
	}
}

func TestVerifyRepairsThroughAServer(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	urn := u.packNoise([]byte{1}, "--store", "A")
	token := u.write("token", []byte("a-token-of-some-length"))
	server := u.serve("--store", "served", "--token-file", token)
	u.run("copy", urn, "--store", "A", "--to", server.url, "--token-file", token)
	u.write(filepath.Join("served", u.blocksIn("served")[0]), make([]byte, 32<<10))
	u.run("verify", urn, "--store", "A", "--store", server.url, "--token-file", token, "--repair")
	u.run("verify", urn, "--store", "served")
}
