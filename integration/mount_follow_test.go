//go:build linux

package integration

import (
	"bytes"
	"io"
	"os"
	"strings"
	"testing"
)

func TestAFollowedNameGoesOnPastRemovedRevisions(t *testing.T) {
	t.Parallel()
	publisher, u := newUser(t), newUser(t)
	blocks, key := publisher.path("blocks"), publisher.line("name", "new", "site")
	publishAndFree := func(seed byte) {
		publisher.run("name", "publish", "site", publisher.packNoise([]byte{seed}, "--store", blocks), "--store", blocks)
		publisher.run("forget", "site", "--keep-last", "1")
		publisher.run("gc", "--yes", "--store", blocks)
	}
	publishAndFree(1)
	publishAndFree(2)
	m := u.mount(key, "--follow", "--interval", "50ms", "--store", blocks)
	u.shell(`cmp "$1"/latest/a "$2"; ls -l "$1"`, m, u.write("want", noise(2, noiseFileSize)))
	publishAndFree(3)
	eventually(t, "latest moves", func() bool {
		target, _ := os.Readlink(m + "/latest")
		return target == "3"
	})
	u.shell(`cmp "$1"/latest/a "$2"; ls -l "$1"`, m, u.write("want", noise(3, noiseFileSize)))
	if _, err := os.ReadFile(m + "/1/a"); err == nil {
		t.Error("a removed revision can be read")
	}
	if last := u.status(m).LastError; !strings.Contains(last, "was removed") {
		t.Errorf("status says %q", last)
	}
}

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
