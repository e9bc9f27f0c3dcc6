//go:build compat && linux

package integration

import "testing"

func TestCompatAReleaseKeepsThePrivateSecretAndReadsTheCatalogue(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		u := newUser(t)
		u.write("tree/file", noise(1, 100<<10))
		link, _, _ := linkedGreeting(t)
		u.run("name", "add", "greeting", link)
		published := u.line("publish", "tree", "--to", "www")
		old := u.before(r)
		old.run("pack", "tree", "--name", "again")
		old.run("list")
		old.run("gc", "--yes")
		if u.line("publish", "tree", "--to", "www") != published {
			t.Error("the secret has changed")
		}
	})
}
