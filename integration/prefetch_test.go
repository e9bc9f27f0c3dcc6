//go:build linux

package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

type prefetched struct {
	Bytes   int64
	Fetched int64 `json:"bytes_fetched"`
}

func (s cachedSite) prefetch(args ...string) (p prefetched) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.run(append([]string{"prefetch", "--json", s.urn}, args...)...)), &p))
	return p
}

func TestPrefetchMakesAllOfTheContentWorkOffline(t *testing.T) {
	s := newCachedSite(t, 1<<20)
	if p := s.prefetch(); p.Bytes < 3<<20 || p.Fetched != p.Bytes {
		t.Errorf("first: %+v", p)
	}
	s.offline()
	if p := s.prefetch(); p.Bytes < 3<<20 || p.Fetched != 0 {
		t.Errorf("again: %+v", p)
	}
	s.readAll()
}

func TestPrefetchOfPathsWorksForEveryKindOfTree(t *testing.T) {
	source := newUser(t)
	source.write("S/other/big", noise(1, 6<<20))
	source.write("S/top/wanted/big", noise(2, 5<<20))
	source.write("S/top/wanted/empty", nil)
	source.write("S/zone/file", noise(3, 100_000))
	for i := range 600 {
		source.write(fmt.Sprintf("S/top/wanted/%d/%x", i%3, noise(byte(i), 50+i/256)), []byte{byte(i)})
	}
	source.shell(`ln -s zone/file S/link; ln -s nowhere S/dangling`)

	for kind, publish := range map[string]string{
		"container": `erisfs pack S --store blocks`,
		"thin":      `cp -a S/. old; echo >old/zone/file; erisfs pack S --store blocks --base "$(erisfs pack old --store blocks)"`,
		"ERIS-FS":   `erisfs pack S --store blocks --format eris-fs`,
		"plain tar": `tar -C S -c . | erisfs encode - --store blocks`,
	} {
		t.Run(kind, func(t *testing.T) {
			u := newUser(t)
			s := u.hostBlocks(strings.TrimSpace(u.shell(`ln -s "$1" S; `+publish, source.path("S"))))
			if p := s.prefetch("top/wanted/", "/link", "dangling"); p.Bytes < 5<<20 || p.Bytes > 9<<20 {
				t.Errorf("%+v", p)
			}
			s.offline()
			s.shell(`
				diff -r S/top "$1"/top
				cmp S/link "$1"/link
				test "$(readlink "$1"/dangling)" = nowhere
				test "$(ls "$1")" = "$(ls S/)"
				test ! -e "$1"/top/wanted/1/absent
				if cat "$1"/other/big >/dev/null 2>&1; then exit 1; fi`, s.mount(s.urn))
		})
	}
}

func TestPrefetchOfOneRawFile(t *testing.T) {
	u := newUser(t)
	u.write("S/content", noise(1, 1<<20))
	s := u.hostBlocks(u.line("encode", "S/content", "--store", "blocks"))
	s.prefetch("content")
	s.readAllOffline()
}

func TestPrefetchSaysWhatWillNotFit(t *testing.T) {
	s := newCachedSite(t, 3<<20)
	r := s.fails(1, "will not fit", "prefetch", s.urn, "--cache-size", "8MiB")
	if n := len(s.host.Asked()); n > 20 {
		t.Errorf("it fetched %d blocks first", n)
	}
	s.prefetch("b")

	// The size that it advises is enough, though the cache is in use.
	_, advice, _ := strings.Cut(r.stderr, "--cache-size ")
	size, _, _ := strings.Cut(advice, ",")
	s.prefetch("--cache-size", size)
	s.readAllOffline()
}

func TestPrefetchKeepsWhatWasAboutToBeDropped(t *testing.T) {
	s := newCachedSite(t, 3<<20)
	s.write("other", noise(9, 9<<20))
	other := s.line("encode", "other", "--store", "blocks")
	s.prefetch("a", "--cache-size", "16MiB")
	s.run("prefetch", other)
	s.prefetch()
	s.readAllOffline()
}

func TestPrefetchFailures(t *testing.T) {
	s := newCachedSite(t, 1<<20)
	s.fails(1, "no such file", "prefetch", s.urn, "a", "absent")
	s.fails(1, "turned off", "prefetch", s.urn, "--cache-size", "0")
	if out := s.run("prefetch", s.urn, "--store", "blocks"); !strings.Contains(out, "Nothing to fetch") {
		t.Errorf("with a local store: %s", out)
	}

	// A block that is withheld fails the command, but all others are fetched.
	s.run("cache", "clear")
	s.host.Set(nil)
	s.prefetch()
	asked := s.host.Asked()
	withheld := asked[len(asked)-1]
	s.run("cache", "clear")
	s.host.Set(faulty.ForBlocks(faulty.Status(http.StatusNotFound), withheld))
	s.fails(4, withheld.String(), "prefetch", s.urn)
	s.host.Set(nil)
	if p := s.prefetch(); p.Fetched != int64(eris.Size32K) {
		t.Errorf("afterwards: %+v", p)
	}
}
