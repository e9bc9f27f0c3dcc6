//go:build compat && linux

package integration

import (
	"testing"

	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func TestCompatReleaseReadsAnArchiveWithAStartupList(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		u := newUser(t)
		old := newUser(t).before(r)
		u.writeVersion(1)
		blocks, list := u.path("blocks"), u.write("list", []byte("docs/\ndocs/text 100+200\nstable\n"))
		want := treetest.OfDir(t, u.path("site"))
		plain := u.line("pack", "site", "--store", blocks)
		for _, flags := range [][]string{nil, {"--base", plain}} {
			urn := u.line(append([]string{"pack", "site", "--store", blocks, "--startup", list}, flags...)...)
			if urn == plain {
				t.Fatal("the list was not stored")
			}
			old.wantTree(want, urn, "--store", blocks)
			treetest.Equal(t, want, treetest.OfDir(t, old.mount(urn, "--store", blocks)), 0)
			old.run("pack", u.path("site"), "--store", blocks, "--base", urn)
		}
	})
}
