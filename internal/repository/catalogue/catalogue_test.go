package catalogue

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

func entry(label Label, content byte, stores ...string) Entry {
	c := eris.Capability{BlockSize: eris.Size1K, Root: eris.Reference{content}}
	return Entry{Label: label, Root: replica.Root{Capability: c}, Shape: replica.Whole, Stores: stores}
}

func TestRecordingNeverDropsContent(t *testing.T) {
	for want, entries := range map[string][]Entry{
		"=1[a b]":           {entry("", 1, "a"), entry("", 1, "b", "a")},
		"x=1[a b]":          {entry("", 1, "a"), entry("x", 1, "b")},
		"x=1[b a]":          {entry("x", 1, "b"), entry("", 1, "a")},
		"=1[a] x=2[a]":      {entry("x", 1, "a"), entry("x", 2, "a")},
		"=2[a] x=1[a]":      {entry("x", 1, "a"), entry("x", 2, "a"), entry("x", 1, "a")},
		"x=1[a b] y=1[a b]": {entry("x", 1, "a"), entry("y", 1, "b")},
		"y=1[a] x=2[a]":     {entry("x", 1, "a"), entry("y", 1, "a"), entry("x", 2, "a")},
	} {
		var (
			c   Catalogue
			got []string
		)
		for _, e := range entries {
			if err := c.Record(e); err != nil {
				t.Fatal(err)
			}
		}
		for _, e := range c.Entries {
			got = append(got, fmt.Sprintf("%s=%d%v", e.Label, e.Root.Capability.Root[0], e.Stores))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

func TestASignedNameKeepsItsLabelAndItsBestKey(t *testing.T) {
	var c Catalogue
	key := name.New()
	weaker, _ := key.At(name.Verify)
	if err := errors.Join(c.AddName("site", key, time.Time{}), c.AddName("site", weaker, time.Time{})); err != nil {
		t.Fatal(err)
	}
	for _, err := range []error{c.Record(entry("site", 1)), c.AddName("site", name.New(), time.Time{}), c.AddName("other", key, time.Time{})} {
		if !errors.Is(err, ErrTaken) {
			t.Errorf("got %v", err)
		}
	}
	if len(c.Names) != 1 || c.Name("site").Key != key {
		t.Error("the write key was lost")
	}
}

func TestConcurrentUpdatesAllLand(t *testing.T) {
	file := File(filepath.Join(t.TempDir(), "new", "catalogue.json"))
	var wg sync.WaitGroup
	for i := range byte(16) {
		wg.Go(func() {
			if err := file.Update(t.Context(), func(c *Catalogue) error { return c.Record(entry("", i)) }); err != nil {
				t.Error(err)
			}
			if _, err := file.Load(); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if c, err := file.Load(); err != nil || len(c.Entries) != 16 {
		t.Errorf("%+v, %v", c, err)
	}
	if info, err := os.Stat(string(file)); err != nil || runtime.GOOS != "windows" && info.Mode() != 0o600 {
		t.Errorf("%v, %v", info, err)
	}
}

func TestWhatCannotBeReadIsNeverOverwritten(t *testing.T) {
	file := File(filepath.Join(t.TempDir(), "catalogue.json"))
	for text, want := range map[string]string{
		``: "damaged", `{}`: "damaged", `{"version":1,"entries":[{`: "damaged", `{"version":1,"entries":[{}]}`: "entry 1",
		`{"version":2,"entries":7}`: "newer erisfs",
	} {
		if err := os.WriteFile(string(file), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		err := file.Update(t.Context(), func(c *Catalogue) error { return c.Record(entry("", 1)) })
		after, _ := os.ReadFile(string(file))
		if err == nil || !strings.Contains(err.Error(), want) || string(after) != text {
			t.Errorf("%s: %v, and now %s", text, err, after)
		}
	}
}

func TestLabelsLookLikeNothingElse(t *testing.T) {
	for _, good := range []string{"docs", "v1.2+x_y-z", "Fotos-März", "写真", "7"} {
		if _, err := ParseLabel(good); err != nil {
			t.Errorf("%q: %v", good, err)
		}
	}
	for _, bad := range []string{"", "-", "-x", "@f", "a@1", "a/b", ".", "a b", "urn:x", "a\x1b", "\xff", "erisx2-ABCDEFGHIJKL", strings.Repeat("A", 106)} {
		if _, err := ParseLabel(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestFrozenCatalogueStillOpens(t *testing.T) {
	c, err := File("testdata/v1.json").Load()
	if err != nil {
		t.Fatal(err)
	}
	docs, site := c.Entry("docs"), c.Name("site")
	if len(c.Entries) != 2 || !c.Entries[1].Root.Shadow || !docs.Root.Readable() || c.Entry(strings.ToLower(docs.Root.String())) != docs {
		t.Errorf("entries: %+v", c.Entries)
	}
	if site.Key.Level() != name.Write || site.Head.Number != 2 || site.Head.Hash[0] != 0xab || !slices.Equal(site.Stores(), []string{"/srv/blocks"}) {
		t.Errorf("name: %+v", site)
	}
}

func FuzzCatalogue(f *testing.F) {
	frozen, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(frozen)
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := parse(data)
		if err != nil {
			return
		}
		before := slices.Clone(c.Entries)
		if c.Record(entry("docs", 1)) != nil {
			return
		}
		for _, old := range before {
			if !slices.ContainsFunc(c.Entries, func(e Entry) bool { return e.Root == old.Root }) {
				t.Fatalf("%s was dropped", old.Root)
			}
		}
	})
}
