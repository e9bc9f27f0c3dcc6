//go:build linux

package integration

import (
	"bytes"
	"io"
	"os"
	"strings"
	"testing"
)

func TestFollowedNameMovesLatestAndKeepsOpenFilesWhole(t *testing.T) {
	publisher, u := newUser(t), newUser(t)
	blocks := publisher.mkdir("blocks")
	key := "@" + u.write("site.key", []byte(publisher.line("name", "new", "site")))
	publish := func(seed byte) string {
		publisher.write("S/file", noise(seed, 2<<20))
		urn := publisher.line("pack", "S", "--store", blocks)
		publisher.run("name", "publish", "site", urn, "--store", blocks)
		return urn
	}
	u.fails(1, "has none in these stores", "mount", "--follow", key, "M", "--store", blocks)
	u.fails(2, "needs a signed name", "mount", "--follow", publish(1), "M", "--store", blocks)
	publisher.shell(`cp -r blocks/names old`)

	m := u.mount(key, "--follow", "--interval", "50ms", "--store", blocks)
	u.prints("1\nlatest\n1", `ls "$1"; readlink "$1"/latest; test ! -e "$1"/2`, m)
	open := openFile(t, m+"/latest/file")
	publish(2)
	eventually(t, "latest moves", func() bool {
		target, _ := os.Readlink(m + "/latest")
		return target == "2"
	})
	u.prints("1\n2\nlatest", `ls "$1"; cmp "$1"/latest/file "$2"`, m, publisher.path("S/file"))
	if got, err := io.ReadAll(open); err != nil || !bytes.Equal(got, noise(1, 2<<20)) {
		t.Errorf("the open file gave %d other bytes, %v", len(got), err)
	}

	// A store that goes back in time changes nothing, and is reported.
	publisher.shell(`mv blocks/names newer; mv old blocks/names`)
	eventually(t, "the rollback is noticed", func() bool { return strings.Contains(u.status(m).LastError, "up to date") })
	u.prints("2", `readlink "$1"/latest`, m)
	if s := u.status(m); s.Revision != 2 {
		t.Errorf("status shows revision %d", s.Revision)
	}
}
