//go:build interop && linux

package integration

import (
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
	"github.com/erisfs/erisfs/internal/testing/testservers"
)

const pageTypes = "types { text/html html; text/javascript js; }"

func TestInteropPublishOverSFTPOpensFromNginx(t *testing.T) {
	host, author, reader := newUser(t), newUser(t), newUser(t)
	ssh := testservers.OpenSSH(t, "-u 077")
	relay := faulty.NewRelay(t, ssh.Address)
	ssh.Address = relay.Address
	author.env = append(author.env, ssh.Path())
	large := author.writeAlbum()
	to, url := ssh.URL(host.path("www/p")), "http://"+host.nginx("", pageTypes)+"/www/p/"

	published := author.try(nil, "publish", "album/", "--to", to, "--url", url)
	link := strings.TrimSuffix(published.stdout, "\n")
	if !strings.HasPrefix(link, url+"#urn:erisx2:") || published.stderr != "" || published.code != 0 || relay.Accepted() != 1 {
		t.Fatalf("%+v, with %d logins", published, relay.Accepted())
	}
	host.prints("", "find www ! -perm -o=r")
	reader.shell(`diff -r --no-dereference "$1" "$2"`, author.path("album"), reader.mount(link))
	browser, _ := startChromium(t)
	browser.browseAlbum(link, large)
	host.shell(`! grep -qF "$1" nginx/access.log`, link[len(link)-40:])

	wrong := author.fails(1, "the link does not open", "publish", "album/", "--to", to, "--url", url+"elsewhere/")
	if !strings.Contains(wrong.stdout, "#urn:") {
		t.Errorf("it printed %q", wrong.stdout)
	}
}

func TestInteropNamesRepairAndGCOverSFTP(t *testing.T) {
	ssh, u := testservers.OpenSSH(t, ""), newUser(t)
	u.env = append(u.env, ssh.Path())
	store := ssh.URL(u.path("www"))
	u.write("tree/file", noise(1, 2<<20))
	u.run("publish", "tree", "--to", store, "--name", "site")
	content := noise(2, 1<<20)
	u.write("tree/file", content)
	u.run("publish", "tree", "--to", store, "--name", "site", "--full")
	loose := u.packNoise([]byte{3}, "--store", store+"?layout=loose")
	u.run("forget", loose)
	u.run("forget", "site", "--keep-last", "1")

	u.fails(1, "--writers-stopped", "gc", "--store", store, "--yes")
	u.run("verify", loose, "--store", store)
	u.run("gc", "--store", store, "--yes", "--writers-stopped")
	u.fails(4, "missing", "verify", loose, "--store", store)
	u.shell(`test -s www/index.html; test "$(du -sk www/data | cut -f1)" -lt 1536`)

	// The catalogue knows the store, with its user.
	u.wantServed(content, "site", "--cache-size", "0")
	u.shell(`cmp "$1/file" tree/file`, u.mount("site"))
	u.run("copy", "site", "--to", "mirror")
	u.shell(`head -c 100 /dev/zero | dd of="$(ls -S www/data/*/* | head -1)" bs=1 seek=200000 conv=notrunc status=none`)
	u.fails(4, "--repair", "verify", "site")
	u.run("verify", "site", "--repair")
	u.run("verify", "site", "--store", "www")
}

func TestInteropPublishersRaceOverSFTP(t *testing.T) {
	ssh := testservers.OpenSSH(t, "")
	racePublishers(t, []string{ssh.Path()}, "--store", ssh.URL(t.TempDir()))
}

func TestInteropPublishToS3OpensInABrowser(t *testing.T) {
	ceph, author := testservers.Ceph(t), newUser(t)
	bucket := ceph.NewBucket(t)
	author.env = append(author.env, ceph.Keys.Env()...)
	large := author.writeAlbum()
	url := "http://" + ceph.Endpoint + "/" + bucket + "/p/"
	publish := []string{"publish", "album", "--to", ceph.URL(bucket + "/p"), "--url", url, "--name", "album"}
	author.fails(1, "to everyone", publish...)
	ceph.Publish(t, bucket)
	link := author.line(publish...)
	if !strings.HasPrefix(link, url+"index.html#") {
		t.Fatalf("the link is %s", link)
	}
	newUser(t).run("verify", link)
	browser, _ := startChromium(t)
	browser.browseAlbum(link, large)
}

func TestInteropAPromptOfSSHIsNeitherHiddenNorTimedOut(t *testing.T) {
	ssh, u := testservers.OpenSSH(t, ""), newUser(t)
	u.write("tree/file", nil)
	u.write("bin/ssh", []byte("#!/bin/sh\nprintf Password: >/dev/tty; sleep 4; echo typed >/dev/tty; exec "+ssh.Program+` "$@"`))
	shown := u.inTerminalOfWidth("80", "chmod +x bin/ssh; PATH=$PWD/bin:$PATH erisfs pack tree --timeout 2 --store "+ssh.URL(u.path("www")))
	if strings.Count(shown, "Password:") != 1 || !strings.Contains(shown, "Password:typed") || !strings.Contains(shown, "urn:") {
		t.Errorf("the terminal shows %q", shown)
	}
}
