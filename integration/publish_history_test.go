//go:build linux

package integration

import (
	"os"
	"strings"
	"testing"
)

func TestPublishGoesOnAfterItsFolderWasDeleted(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	url := hostStatically(t, u.mkdir("www")) + "/p"
	u.write("tree/file", []byte("one"))
	link := u.line("publish", "tree", "--to", "site", "--name", "tree", "--url", url)
	u.shell("mv site www/p; echo two >tree/file")

	u.fails(1, "no store has the earlier revisions of tree", "publish", "tree", "--to", "site", "--name", "tree")
	if _, err := os.Stat(u.path("site/maps")); err == nil {
		t.Error("the tree was packed, though it could not be published")
	}
	u.fails(0, "revision 2", "publish", "tree", "--to", "site", "--name", "tree", "--url", url)
	u.shell("rm -r www/p; cp -r site www/p")
	reader := newUser(t)
	reader.run("verify", link)
	reader.prints("onetwo", `erisfs cat "$1@1" file; erisfs cat "$1" file`, link)

	// A mirror that the catalogue knows serves as well.
	u.run("copy", "tree", "--to", "mirror")
	u.shell("rm -r site")
	u.fails(0, "revision 3", "publish", "tree", "--to", "site", "--name", "tree")
	u.run("verify", "tree", "--store", "site")
}

func TestAPackedMirrorWithoutTheReadKeyVerifiesFromTheWeb(t *testing.T) {
	t.Parallel()
	owner, mirror := newUser(t), newUser(t)
	owner.write("tree/file", noise(1, 100<<10))
	read := owner.line("publish", "tree", "--to", "site", "--name", "tree")
	verify := owner.line("name", "share", "tree", "--level", "verify")
	mirror.run("copy", verify, "--store", owner.path("site"), "--to", "www?layout=packed")
	newUser(t).run("verify", hostStatically(t, mirror.path("www"))+"/#"+read)

	// Where every writer had the key, a missing map is still a fault.
	owner.shell("rm -r site/maps")
	newUser(t).fails(4, "", "verify", hostStatically(t, owner.path("site"))+"/#"+read)
}

func TestANamePublishedIntoOneFile(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/file", []byte("text"))
	read := u.line("publish", "tree", "--to", "x.erispack", "--name", "tree")
	host := newWebHost(t, u.home, ignoringRanges)
	if r := newUser(t).fails(0, "", "cat", host.url+"/x.erispack#"+read, "file"); r.stdout != "text" || strings.Count(r.stderr, "ignores Range") != 1 {
		t.Errorf("%+v", r)
	}
	u.fails(1, "into a new file", "gc", "--yes", "--store", "x.erispack")
}
