//go:build linux

package integration

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/viewer"
)

func TestPublishPrintsALinkAndSaysWhenItHasYetToBeUploaded(t *testing.T) {
	u, reader := newUser(t), newUser(t)
	content := noise(1, 1<<20)
	u.write("tree/file", content)
	u.write("tree/skipped.o", nil)
	url := hostStatically(t, u.mkdir("www")) + "/p"
	publish := []string{"publish", "tree", "--to", "site", "--url", url, "--exclude", "*.o"}
	first := u.fails(0, "does not open yet: upload "+u.path("site"), publish...)
	link := strings.TrimSuffix(first.stdout, "\n")
	if _, err := viewer.Files(); err != nil && !strings.Contains(first.stderr, "make install") {
		t.Errorf("without the page it says %q", first.stderr)
	}
	u.shell("test -d site/data; test ! -e .local/share/erisfs/blocks; cp -r site www/p")
	if again := u.try(nil, publish...); again.stdout != first.stdout || again.code != 0 || strings.Contains(again.stderr, "upload") {
		t.Errorf("after the upload: %+v", again)
	}
	reader.wantServed(content, link)
	reader.prints("file", `erisfs ls "$1"`, link)

	// The newest revision must be there, and not just any.
	named := slices.Concat(publish, []string{"--name", "tree"})
	u.run(named...)
	u.shell("cp -r site/. www/p")
	u.fails(0, "does not open yet", named...)
}

func TestPublishUsesAPrivateSecretUnlessToldOtherwise(t *testing.T) {
	u, other := newUser(t), newUser(t)
	tree := filepath.Dir(u.write("tree/file", noise(1, 100<<10)))
	private, convergent := u.line("publish", tree, "--to", "site"), u.line("pack", tree)
	if private == convergent || private == other.line("publish", tree, "--to", "site") {
		t.Error("the URN does not depend on a private secret")
	}
	secret := u.path(".local/share/erisfs/publish.secret")
	if u.line("publish", tree, "--to", "elsewhere") != private || other.line("publish", tree, "--to", "site", "--secret-file", secret) != private {
		t.Error("the secret is not kept")
	}
	if u.line("publish", tree, "--to", "site", "--convergent") != convergent {
		t.Error("--convergent does not give pack's URN")
	}
	if u.line("publish", tree, "--to", "site", "--format", "eris-fs") != u.line("pack", tree, "--format", "eris-fs", "--secret-file", secret) {
		t.Error("ERIS-FS is published without the private secret")
	}
	u.prints("600", `stat -c %a "$1"; : >"$1"`, secret)
	u.fails(1, "publish.secret: it is empty", "publish", tree, "--to", "site")
}

func TestPublishLeavesOutCatalogues(t *testing.T) {
	u := newUser(t)
	u.write("file", []byte("text"))
	u.write("backup/erisfs/catalogue.json", []byte("{}"))
	u.write("dotfiles/keys.json", []byte(`{"version": 1}`))
	must(t, os.Symlink(u.path("dotfiles/keys.json"), filepath.Join(u.mkdir(".local/share/erisfs"), "catalogue.json")))
	published := u.fails(0, "left out erisfs's catalogue", "publish", ".", "--to", "site")
	for _, listing := range []string{
		u.shell(`erisfs export "$1" | tar -t`, strings.TrimSpace(published.stdout)),
		u.run("publish", ".", "--to", "site", "--dry-run"),
	} {
		for _, private := range []string{"catalogue.json", "keys.json\n", "publish.secret", "site/"} {
			if strings.Contains(listing, private) || !strings.Contains(listing, "file\n") {
				t.Errorf("%q is in, or the file is not in:\n%s", private, listing)
			}
		}
	}
}

func TestPublishRefusesMistakesBeforeItWrites(t *testing.T) {
	u := newUser(t)
	urn := u.packGreeting("--name", "greeting")
	u.write("tree/file", nil)
	u.write("www/index.html", []byte("<h1>Mine</h1>"))
	u.run("name", "add", "theirs", newUser(t).line("name", "new", "theirs"))
	for _, c := range []struct {
		code       int
		want, args string
	}{
		{1, "index.html that is not erisfs's", "tree --to www"},
		{1, "index.html that is not erisfs's", "greeting --to www"},
		{2, `"to" not set`, "tree"},
		{2, "sftp://user@host/path", "tree --to me@host:/var/www"},
		{2, "/~/path", "tree --to sftp://me@127.0.0.1:www"},
		{2, "must not start with -", "tree --to sftp://-v/p"},
		{2, "no link can lead", "tree --to new.cbor"},
		{2, "--url", "tree --to new --url example.org"},
		{2, "written only to --to", "tree --to new --store other"},
		{2, "no file or folder", "tre --to new"},
		{1, "no such file", "tre/ --to new"},
		{2, "--level is for files", "greeting --to new --level 1"},
		{1, "name is taken", "tree --to new --name greeting"},
		{1, "cannot publish as theirs", "tree --to new --name theirs"},
	} {
		if r := u.fails(c.code, c.want, strings.Fields("publish "+c.args)...); r.stdout != "" {
			t.Errorf("%s printed %q", c.args, r.stdout)
		}
	}
	u.prints("index.html", "ls -A www; test ! -e new; test ! -e new.cbor")
	if u.line("publish", "greeting", "--to", "www", "--no-page") != urn {
		t.Error("a CAP is not published as it is")
	}
	u.prints("<h1>Mine</h1>", "cat www/index.html")
}

func TestPublishWithANameKeepsItsLinkAndCanTakeFilesBack(t *testing.T) {
	u, reader := newUser(t), newUser(t)
	kept := noise(1, 1<<20)
	u.write("tree/file", kept)
	u.write("tree/private", noise(2, 4<<20))
	publish := []string{"publish", "tree", "--to", "www", "--url", hostStatically(t, u.mkdir("www")), "--name", "site"}
	link := u.line(publish...)
	first := decodeInto[[]struct{ URN string }](t, reader.run("name", "log", link, "--json"))[0].URN
	page := u.shell("echo notes >www/notes.txt; find www -maxdepth 1 -type f -exec cksum {} +")

	must(t, os.Remove(u.path("tree/private")))
	if u.line(publish...) != link || link != u.line("link", "site", "--url", publish[5]) {
		t.Fatal("the link has changed")
	}
	reader.prints("file\nfile\nprivate", `erisfs ls "$1"; erisfs ls "$1@1"`, link)
	u.fails(0, "revision 2 is a thin update", "forget", "site", "--keep-last", "1")
	u.run("gc", "--store", "www", "--yes")
	reader.run("verify", link)

	// The next revision does not depend on the forgotten one.
	u.run(publish...)
	if r := u.try(nil, "forget", "site", "--keep-last", "1"); r.code != 0 || strings.Contains(r.stderr, "thin") {
		t.Errorf("forgetting again: %+v", r)
	}
	u.run("gc", "--store", "www", "--yes")
	u.fails(4, "missing", "cat", first, "private", "--store", "www")
	u.prints(strings.TrimSpace(page), `test "$(du -sk www/data | cut -f1)" -lt 2048; find www -maxdepth 1 -type f -exec cksum {} +`)
	newUser(t).wantServed(kept, link)

	// A new host gets the history, so the link's key holds there too.
	moved := u.line("publish", "tree", "--to", "new", "--url", hostStatically(t, u.mkdir("new")), "--name", "site", "--full")
	reader.wantServed(kept, moved+"@3", "--cache-size", "0")
	reader.wantServed(kept, moved+"@4", "--cache-size", "0")
}

func TestPublishCopiesWhatACAPReads(t *testing.T) {
	u, reader := newUser(t), newUser(t)
	url := hostStatically(t, u.mkdir("www"))
	u.write("tree/file", noise(1, 200<<10))
	base := u.line("pack", "tree", "--store", "own")
	thin := u.line("pack", "tree", "--store", "own", "--base", base)
	r := u.fails(0, "the key of its base", "publish", thin, "--to", "www/thin", "--url", url+"/thin")
	reader.run("verify", strings.TrimSpace(r.stdout))

	key := u.line("name", "new", "site")
	u.publishText("one", "--store", "own")
	u.publishText("two")
	link := u.line("publish", "site", "--to", "www/name", "--url", url+"/name")
	if link != url+"/name/#"+key {
		t.Fatalf("the link is %s", link)
	}
	reader.wantText("one", link+"@1")

	// A second user passes it on, under a name of their own and in one file.
	own := reader.line("publish", link, "--to", u.path("www/all.erispack"), "--url", url+"/all.erispack", "--name", "mine")
	if !strings.HasPrefix(own, url+"/all.erispack#urn:") || strings.Contains(own, key) {
		t.Fatalf("the link is %s", own)
	}
	newUser(t).wantText("two", own)
}

func TestPublishToAServerNeedsNoURL(t *testing.T) {
	host, u := newUser(t), newUser(t)
	token := host.write("token", []byte("open-sesame"))
	s := host.serve("--token-file", token)
	u.write("tree/file", []byte("text"))
	newUser(t).wantServed([]byte("text"), u.line("publish", "tree", "--to", s.url, "--token-file", token, "--name", "site"))
}
