package integration

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// publishText makes text the newest revision of the name "site".
func (u *user) publishText(text string, flags ...string) (revision string) {
	u.t.Helper()
	urn := u.line("encode", u.write("text", []byte(text)))
	return u.line(append([]string{"name", "publish", "site", urn}, flags...)...)
}

func (u *user) wantText(want, capability string, flags ...string) {
	u.t.Helper()
	if got := u.run(append([]string{"decode", capability, "--cache-size", "0"}, flags...)...); got != want {
		u.t.Fatalf("read %q, want %q", got, want)
	}
}

// revisionFile returns where a directory store keeps a revision of its only name.
func (u *user) revisionFile(store string, number int) string {
	u.t.Helper()
	series, err := filepath.Glob(u.path(store, "names", "*"))
	if err != nil || len(series) != 1 {
		u.t.Fatalf("names in %s: %v, %v", store, series, err)
	}
	return filepath.Join(series[0], fmt.Sprint(number))
}

func TestANameIsReadByOthersAtItsLevels(t *testing.T) {
	t.Parallel()
	owner, reader, mirror := newUser(t), newUser(t), newUser(t)
	read := owner.line("name", "new", "site")
	verify := owner.line("name", "share", "site", "--level", "verify")
	owner.fails(1, "publish one", "decode", "site")
	owner.publishText("one", "--store", "A")
	if n := owner.publishText("two"); n != "2" {
		t.Fatalf("the second revision is %s", n)
	}
	owner.wantText("two", "site")
	host := hostStatically(t, owner.path("A"))

	reader.wantText("two", read, "--store", host)
	reader.wantText("one", read+"@1", "--store", host)
	reader.write("site.key", []byte(read+"\n"))
	reader.wantText("one", "@site.key@1", "--store", host)
	reader.run("name", "add", "theirs", "@site.key")
	reader.fails(1, "the newest of", "decode", "theirs@3", "--store", host)
	reader.fails(1, "write key is needed", "name", "publish", "theirs", "theirs@1", "--store", "own")
	reader.fails(1, "write key is needed", "name", "share", "theirs", "--level", "write")

	homeless := newUser(t)
	homeless.env = append(homeless.env, "HOME="+os.DevNull)
	homeless.wantText("two", read, "--store", host)

	mirror.fails(1, "verification capability", "decode", verify, "--store", host)
	if got := decodeInto[copyResult](t, mirror.run("copy", verify, "--store", host, "--to", "M", "--json", "--cache-size", "0")); got.Stores[0].Revisions != 2 {
		t.Errorf("%+v", got)
	}
	log := decodeInto[[]struct{ URN, Verify string }](t, mirror.run("name", "log", verify, "--store", "M", "--json"))
	if len(log) != 2 || log[1].URN != "" {
		t.Errorf("a verifier's log: %+v", log)
	}
	mirror.run("gc", "--store", "M", "--yes")
	reader.wantText("one", "theirs@1", "--store", mirror.path("M"))

	must(t, os.Remove(mirror.revisionFile("M", 1)))
	mirror.fails(4, "gap", "verify", verify, "--store", "M")
	mirror.fails(4, "missing or damaged", "verify", verify, "--store", "M", "--store", host)
	mirror.run("verify", verify, "--store", "M", "--store", host, "--repair")
	mirror.run("verify", verify, "--store", "M")
}

func TestAReaderRefusesRollbacksAndForks(t *testing.T) {
	t.Parallel()
	owner, twin, reader := newUser(t), newUser(t), newUser(t)
	read := owner.line("name", "new", "site")
	owner.publishText("one", "--store", "A")
	owner.run("copy", "site", "--to", "stale")
	owner.publishText("two", "--store", "A")
	fresh, stale := owner.path("A"), owner.path("stale")

	reader.wantText("one", read, "--store", stale)
	reader.wantText("two", read, "--store", stale, "--store", fresh)
	reader.fails(1, "rollback", "decode", read, "--store", stale)
	reader.fails(1, "rollback", "name", "log", read, "--store", stale)
	owner.fails(1, "rollback", "name", "publish", "site", owner.line("encode", "text"), "--store", "stale")

	twin.run("name", "add", "site", owner.line("name", "share", "site", "--level", "write"))
	for _, text := range []string{"another two", "three"} {
		twin.publishText(text, "--store", stale)
		reader.fails(1, "fork", "decode", read, "--store", stale)
	}
	owner.fails(1, "fork", "copy", "site", "--store", "A", "--to", "stale")
	reader.wantText("two", read, "--store", fresh)

	record, err := os.ReadFile(owner.revisionFile("A", 2))
	must(t, err)
	record[120] ^= 1
	must(t, os.WriteFile(owner.revisionFile("A", 2), record, 0o644))
	newUser(t).fails(1, "wrong signature", "decode", read, "--store", fresh)
}

func TestARevisionComesOnlyAfterItsBlocks(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.run("name", "new", "site")
	urn := u.packNoise([]byte{1})
	for _, block := range u.blocksIn(".local/share/erisfs/blocks")[:2] {
		must(t, os.Remove(u.path(".local/share/erisfs/blocks", block)))
	}
	u.fails(4, "nothing was published", "name", "publish", "site", urn, "--store", "A")
	if _, err := os.Stat(u.path("A", "names")); err == nil {
		t.Error("a revision was written")
	}
	u.packNoise([]byte{1})
	u.fails(1, "cannot take signed names", "name", "publish", "site", urn, "--store", hostStatically(t, u.path("A")))
	u.run("name", "publish", "site", urn, "--store", "A", "--after", "0")
	u.fails(1, "cannot hold signed names", "name", "publish", "site", urn, "--store", "x.cbor")
	u.fails(1, "another writer", "name", "publish", "site", urn, "--store", "A", "--after", "0")

	// A store that is added later gets the whole history.
	u.publishText("two", "--store", "A", "--store", "B")
	newUser(t).wantNoise(1, u.line("name", "share", "site")+"@1", "--store", u.path("B"))
}

// racePublishers has several writers publish at once, and demands that the
// history holds exactly what they were told was published.
func racePublishers(t *testing.T, env []string, flags ...string) {
	owner := newUser(t)
	owner.env = append(owner.env, env...)
	owner.run("name", "new", "site")
	key := owner.line("name", "share", "site", "--level", "write")
	var (
		writers [4]*user
		urns    [4]string
		results [4]result
		wg      sync.WaitGroup
	)
	for i := range writers {
		writers[i] = newUser(t)
		writers[i].env = append(writers[i].env, env...)
		urns[i] = writers[i].line("encode", writers[i].write("text", noise(byte(i), 100<<10)))
	}
	for i, w := range writers {
		wg.Go(func() {
			results[i] = w.try(nil, append([]string{"name", "publish", key, urns[i], "--after", "0"}, flags...)...)
		})
	}
	wg.Wait()
	log := decodeInto[[]struct{ URN string }](t, owner.run(append([]string{"name", "log", "site", "--json"}, flags...)...))
	if len(log) != 1 {
		t.Fatalf("%d revisions after %+v", len(log), results)
	}
	for i, r := range results {
		if won := log[0].URN == urns[i]; won && r.code != 0 || !won && (r.code != 1 || !strings.Contains(r.stderr, "another writer")) {
			t.Errorf("writer %d won: %v, and was told %+v", i, won, r)
		}
	}
	owner.run(append([]string{"verify", "site"}, flags...)...)
}

func TestOfRacingPublishersOneWins(t *testing.T) {
	t.Parallel()
	t.Run("in a directory", func(t *testing.T) { racePublishers(t, nil, "--store", t.TempDir()) })
	t.Run("through a server", func(t *testing.T) {
		host := newUser(t)
		token := host.write("token", []byte("a-token-of-some-length"))
		racePublishers(t, nil, "--store", host.serve("--token-file", token).url, "--token-file", token)
	})
}

func TestAServerTakesOnlySignedRevisionsInOrder(t *testing.T) {
	t.Parallel()
	owner, host := newUser(t), newUser(t)
	owner.run("name", "new", "site")
	owner.publishText("one", "--store", "A")
	owner.publishText("two", "--store", "A")
	const token = "a-token-of-some-length"
	server := host.serve("--token-file", host.write("token", []byte(token)))
	put := func(revision, as, flip int, bearer string) int {
		data, err := os.ReadFile(owner.revisionFile("A", revision))
		must(t, err)
		data[200] ^= byte(flip)
		path, err := filepath.Rel(owner.path("A"), owner.revisionFile("A", as))
		must(t, err)
		req, err := http.NewRequestWithContext(t.Context(), http.MethodPut, server.url+"/erisfs/v1/"+path, bytes.NewReader(data))
		must(t, err)
		req.Header.Set("Authorization", "Bearer "+bearer)
		resp, err := http.DefaultClient.Do(req)
		must(t, err)
		defer resp.Body.Close()
		_, _ = io.Copy(io.Discard, resp.Body)
		return resp.StatusCode
	}
	for i, c := range [][2]int{
		{put(1, 1, 0, "another-token"), http.StatusUnauthorized},
		{put(1, 1, 1, token), http.StatusBadRequest},
		{put(2, 1, 0, token), http.StatusBadRequest},
		{put(2, 2, 0, token), http.StatusConflict},
		{put(1, 1, 0, token), http.StatusCreated},
		{put(2, 2, 0, token), http.StatusCreated},
	} {
		if c[0] != c[1] {
			t.Errorf("upload %d: status %d, want %d", i+1, c[0], c[1])
		}
	}
}
