//go:build linux

package integration

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
)

// A watchedHost serves a folder, and remembers all that it was told.
type watchedHost struct {
	url   string
	mu    sync.Mutex
	heard strings.Builder
}

func watchHost(t *testing.T, handler http.Handler) *watchedHost {
	h := new(watchedHost)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h.mu.Lock()
		h.heard.WriteString(r.RequestURI + "\n")
		_ = r.Header.Write(&h.heard) // a strings.Builder cannot fail
		h.mu.Unlock()
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	h.url = server.URL
	return h
}

// take returns the requests since the last call, with their headers.
func (h *watchedHost) take() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	defer h.heard.Reset()
	return h.heard.String()
}

// linkedGreeting packs a greeting onto a web host, and returns its link.
func linkedGreeting(t *testing.T) (link, urn string, host *watchedHost) {
	author := newUser(t)
	urn = author.packGreeting("--store", "www/p")
	host = watchHost(t, http.FileServer(http.Dir(author.path("www"))))
	link = author.line("link", urn, "--url", host.url+"/p")
	if link != host.url+"/p/#"+urn {
		t.Fatalf("the link is %s", link)
	}
	return link, urn, host
}

func TestALinkIsACAPInEveryCommand(t *testing.T) {
	link, urn, host := linkedGreeting(t)
	u := newUser(t)
	u.write("mail", []byte("\ufeff<"+link[:60]+"\r\n "+link[60:]+">.\r\n"))
	u.unmountAtEnd(u.path("M"))
	u.prints(strings.Repeat("hello\n", 8)+"file\nerisfs", `
		for cap in "$1" @mail "($1)." "${1/\#/index.html%23}"; do erisfs cat "$cap" file; done
		erisfs cat - file <mail
		erisfs extract "$1" out; cat out/file
		erisfs export "$1" | tar -xOf - file
		erisfs mount "$1" M; cat M/file; erisfs status M --json >status
		erisfs ls "$1"; findmnt -no SOURCE M; erisfs unmount M
		{
			erisfs info "$1"; erisfs decode "$1"; erisfs diff "$1" @mail; erisfs verify "$1"; erisfs prefetch "$1"
			erisfs convert "$1" --encoding eris --store converted
			erisfs copy "$1" --to mirror; erisfs verify "$2" --store mirror
			erisfs verify "$(erisfs pack out --base "$1" --store thin)" --store thin
			erisfs name new site; erisfs name publish site "$1" --store named
			erisfs gc "$1" --store mirror --yes; erisfs forget "$1"
		} >/dev/null`, link, urn)
	status, err := os.ReadFile(u.path("status"))
	must(t, err)
	if key := urn[len(urn)-40:]; strings.Contains(host.take()+string(status), key) {
		t.Error("the key is in a request or in the status")
	}
}

func TestBadLinksAreExplainedWithoutTheirKey(t *testing.T) {
	link, urn, host := linkedGreeting(t)
	u := newUser(t)
	u.write("key", []byte(urn))
	for _, c := range []struct {
		code int
		want string
		args []string
	}{
		{2, "lacks the part from #", []string{"ls", host.url + "/p/"}},
		{2, "lacks the part from #", []string{"ls", host.url + "/p/#@key"}},
		{2, "the link's key", []string{"ls", link[:len(link)-1]}},
		{2, "a link starts with https://", []string{"ls", strings.TrimPrefix(link, "http://")}},
		{2, "only a signed name", []string{"ls", link + "@2"}},
		{2, "give a link without it", []string{"ls", "@" + link[:60] + "\n" + link[60:]}},
		{2, "in place of the CAP", []string{"ls", urn, "--store", link}},
		{2, "--url", []string{"link", urn}},
		{2, "http://", []string{"link", urn, "--url", "example.org/p"}},
		{4, "is not in", []string{"ls", host.url + "/elsewhere/#" + urn}},
	} {
		if r := u.fails(c.code, c.want, c.args...); strings.Contains(r.stderr, urn[len(urn)-40:len(urn)-10]) {
			t.Errorf("the key is in %q", r.stderr)
		}
	}
}

func TestALinkReachesOnlyItsOwnHostAndGetsNoOtherCredentials(t *testing.T) {
	link, urn, host := linkedGreeting(t)
	u, other := newUser(t), watchHost(t, http.NotFoundHandler())
	token := u.write("token", []byte("open-sesame"))
	u.env = append(u.env, "ERIS_STORE_URL="+other.url)
	read := func(capability string, flags ...string) string {
		u.wantServed([]byte("hello\n"), capability, append(flags, "--cache-size", "0")...)
		return host.take()
	}
	heard := read(link, "--token-file", token) + read(strings.Replace(link, "#", "?token-file="+token+"#", 1))
	u.fails(4, "is not in", "ls", host.url+"/elsewhere/#"+urn, "--cache-size", "0")
	u.run("name", "add", "greeting", link)
	heard += read("greeting", "--token-file", token)
	if told := other.take(); told != "" {
		t.Errorf("the configured store was asked:\n%s", told)
	}
	heard += read(link, "--store", other.url, "--token-file", token)
	u.try(nil, "pack", u.mkdir("empty"), "--base", link, "--token-file", token, "--cache-size", "0")
	u.try(nil, "copy", link, "--to", other.url+"/copy", "--token-file", token, "--cache-size", "0")
	if heard += host.take(); strings.Contains(heard, "Authorization") {
		t.Errorf("the link's host got a token:\n%s", heard)
	}
	if _, told, _ := strings.Cut(other.take(), "/copy"); !strings.Contains(told, "open-sesame") {
		t.Error("the target of a copy did not get its token")
	}

	// What is meant for the link's own store reaches it.
	u.env = append(u.env, "ERIS_STORE_URL="+strings.Replace(host.url, "//", "//me:secret@", 1)+"/p")
	if !strings.Contains(read(link), "Authorization: Basic") || !strings.Contains(read(link, "--store", "none", "--token-file", token), "open-sesame") {
		t.Error("the link's store did not get its own credentials")
	}
}

func TestALinkFollowsRedirectsOnlyWithinItsHost(t *testing.T) {
	_, urn, host := linkedGreeting(t)
	front := watchHost(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if rest, moved := strings.CutPrefix(r.URL.Path, "/old"); moved {
			http.Redirect(w, r, rest, http.StatusFound)
			return
		}
		http.Redirect(w, r, host.url+r.URL.Path, http.StatusFound)
	}))
	u, link := newUser(t), front.url+"/old/p/#"+urn
	u.fails(1, "only its own host", "ls", link)
	u.run("name", "add", "greeting", link)
	u.fails(1, "only its own host", "ls", "greeting")
	if !strings.Contains(front.take(), "\n/p/") || host.take() != "" {
		t.Error("a redirect within the host was not followed, or one to another was")
	}
	u.wantServed([]byte("hello\n"), link, "--store", front.url+"/old/p")
}

func TestNameAddRemembersWhereToRead(t *testing.T) {
	author, reader := newUser(t), newUser(t)
	key := author.line("name", "new", "site")
	author.publishText("one", "--store", "www")
	url := hostStatically(t, author.path("www"))
	link := author.line("link", "site", "--url", url)
	if link != url+"/#"+key {
		t.Fatalf("the link %s does not hold the read key", link)
	}
	reader.run("name", "add", "news", link)
	reader.run("copy", "news", "--to", "mirror")
	author.publishText("two")
	reader.run("verify-cap", "news@1")
	reader.wantText("two", "news")
	reader.wantText("one", link+"@1")
	if got := reader.line("link", "news@1"); got != link+"@1" || !strings.Contains(reader.run("list"), url) {
		t.Errorf("the remembered link is %s", got)
	}

	// A second machine of the author's publishes where it was told that the name is.
	laptop := newUser(t)
	laptop.run("name", "add", "site", author.line("name", "share", "site", "--level", "write"), "--store", author.path("www"))
	laptop.publishText("three")
	reader.wantText("three", "news")

	// The author's own link is no place to write.
	author.run("name", "add", "site", link)
	author.publishText("four")
	author.run("forget", link, "--keep-last", "1")
	reader.wantText("four", "news")
}

func TestNameAddTakesALinkToContent(t *testing.T) {
	link, urn, _ := linkedGreeting(t)
	u := newUser(t)
	own := u.line("encode", u.write("text", []byte("own")), "--name", "own")
	u.fails(1, "name is taken", "name", "add", "own", link)
	u.fails(2, "signed name is needed", "name", "add", "greeting", urn)
	u.run("name", "add", "greeting", link)
	u.wantServed([]byte("hello\n"), "greeting")
	u.run("gc", "--yes")
	u.wantText("own", own)
	u.run("forget", "greeting")
	u.fails(4, "missing", "ls", urn)
}
