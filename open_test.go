package erisfs_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/erisfs/erisfs"
)

func wantFile(t *testing.T, f fs.FS, name string, want []byte) {
	t.Helper()
	got, err := fs.ReadFile(f, name)
	if err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s: %d bytes, want %d others: %v", name, len(got), len(want), err)
	}
}

func TestFSKeepsTheRulesOfIOFS(t *testing.T) {
	newUser(t)
	dir := writeTree(t, map[string][]byte{"a": noise(40000), "empty": nil, "sub/deep/b": noise(10)})
	must(t, os.Symlink("sub/deep/b", filepath.Join(dir, "link")))
	urn, err := erisfs.Pack(t.Context(), dir, erisfs.PackOptions{})
	must(t, err)
	f := open(t, urn, erisfs.Options{})
	must(t, fstest.TestFS(f, "a", "empty", "sub/deep/b", "link"))
	if target, err := fs.ReadLink(f, "link"); target != "sub/deep/b" {
		t.Errorf("the link leads to %q: %v", target, err)
	}
	must(t, f.Close())
	if _, err := f.Open("a"); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestWhatWasReadOnceComesFromTheCache(t *testing.T) {
	data := noise(1 << 20)
	h := newHost(t, map[string][]byte{"big": data})
	read := func(o erisfs.Options) (requests int64) {
		before := h.requests.Load()
		f := open(t, h.urn, o)
		wantFile(t, f, "big", data)
		must(t, f.Close())
		return h.requests.Load() - before
	}
	cold, warm := read(in(h.URL)), read(in(h.URL))
	off := read(erisfs.Options{Stores: []string{h.URL}, CacheSize: "0"})
	other := read(erisfs.Options{Stores: []string{h.URL}, CacheDir: t.TempDir()})
	if cold < 32 || warm != 0 || off < 32 || other < 32 {
		t.Errorf("requests: %d at first, %d again, %d without a cache, %d with another", cold, warm, off, other)
	}
}

func TestCacheOutlivesTheFSThatStartedIt(t *testing.T) {
	a, b := noise(300_001), noise(300_002)
	h := newHost(t, map[string][]byte{"a": a, "b": b})
	first, second := open(t, h.urn, in(h.URL)), open(t, h.urn, in(h.URL))
	wantFile(t, first, "a", a)
	wantFile(t, first, "b", b)
	must(t, first.Close())
	before := h.requests.Load()
	wantFile(t, second, "a", a)
	if n := h.requests.Load() - before; n != 0 {
		t.Errorf("%d requests for cached blocks", n)
	}
}

func TestReadingInSequenceFetchesAhead(t *testing.T) {
	const size, read, block = 16 << 20, 2 << 20, 32 << 10
	h := newHost(t, map[string][]byte{"big": noise(size)})
	file, err := open(t, h.urn, in(h.URL)).Open("big")
	must(t, err)
	defer file.Close()
	_, err = io.CopyN(io.Discard, file, read)
	must(t, err)
	for deadline := time.Now().Add(time.Minute); h.requests.Load() < (read+1<<20)/block; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("only %d blocks were fetched, and %d were read", h.requests.Load(), read/block)
		}
	}
}

func TestStoresComeFromTheConfigurationUnlessGiven(t *testing.T) {
	h := newHost(t, map[string][]byte{"a": noise(10)})
	settings := writeTree(t, map[string][]byte{"erisfs/config.toml": []byte(`stores = ["` + h.URL + `"]`)})
	t.Setenv("XDG_CONFIG_HOME", settings)
	if _, err := erisfs.Open(t.Context(), h.urn, in(t.TempDir())); !errors.Is(err, erisfs.ErrMissing) {
		t.Errorf("from an empty store: %v", err)
	}
	keyFile := filepath.Join(writeTree(t, map[string][]byte{"key": []byte(h.urn + "\r\n")}), "key")
	wantFile(t, open(t, "@"+keyFile, erisfs.Options{}), "a", noise(10))
}

func TestHostThatIsDownIsUnreachable(t *testing.T) {
	h := newHost(t, map[string][]byte{"a": noise(10)})
	h.Close()
	_, err := erisfs.Open(t.Context(), h.urn, erisfs.Options{Stores: []string{h.URL}, Timeout: 50 * time.Millisecond})
	if !errors.Is(err, erisfs.ErrUnreachable) {
		t.Error(err)
	}
}

func TestMistakesGetErrorsWithoutTheKey(t *testing.T) {
	newUser(t)
	ctx, urn := t.Context(), packTree(t, map[string][]byte{"a": nil}, erisfs.PackOptions{})
	opening := func(capability string, o erisfs.Options) error {
		_, err := erisfs.Open(ctx, capability, o)
		return err
	}
	packing := func(dir string, o erisfs.PackOptions) error {
		urn, err := erisfs.Pack(ctx, dir, o)
		if urn != "" {
			t.Errorf("a URN came with %v", err)
		}
		return err
	}
	for _, c := range []struct {
		err  error
		want string
	}{
		{opening("", erisfs.Options{}), "not a valid"},
		{opening("-", erisfs.Options{}), "not a valid"},
		{opening(urn[:len(urn)-5], erisfs.Options{}), "not a valid"},
		{opening("@"+urn, erisfs.Options{}), "@"},
		{opening(urn, in("gopher://127.0.0.1/")), "gopher"},
		{opening(urn, erisfs.Options{CacheSize: "lots"}), "not a size"},
		{opening(urn, erisfs.Options{Timeout: -1}), "negative"},
		{packing(urn, erisfs.PackOptions{}), "no such file"},
		{packing("", erisfs.PackOptions{}), "no such file"},
		{packing("testdata/site/hello.txt", erisfs.PackOptions{}), "not a directory"},
		{packing("testdata/site", erisfs.PackOptions{Name: "a b"}), "a name is made of"},
		{packing("testdata/site", erisfs.PackOptions{Exclude: []string{"["}}), "["},
		{packing("testdata/site", erisfs.PackOptions{SecretFile: "absent"}), "absent"},
		{erisfs.Copy(ctx, urn, "", erisfs.Options{}), "empty"},
	} {
		if c.err == nil || !strings.Contains(c.err.Error(), c.want) || strings.Contains(c.err.Error(), urn[60:90]) {
			t.Errorf("want %q and no key: %v", c.want, c.err)
		}
	}
}
