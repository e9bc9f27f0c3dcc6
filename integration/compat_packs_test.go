//go:build compat && linux

package integration

import "testing"

// A release from before packs cannot read them, and must not harm them.
func TestCompatAReleaseLosesNothingOfAPackedStore(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		u, seeds := newUser(t), []byte{1, 3}
		old := u.before(r)
		base := old.packSeeds([]byte{1, 2}, "--store", "S")
		thin := u.packSeeds(seeds, "--store", "S"+packedLayout, "--base", base)
		whole := u.packSeeds([]byte{4}, "--store", "S")
		later := old.packSeeds([]byte{5}, "--store", "S")
		old.run("forget", base)
		check := func() {
			old.try(nil, "gc", "--store", "S", "--yes")
			old.try(nil, "verify", later, "--repair", "--store", "S")
			wantSeeds(t, thin, seeds, "--store", u.path("S"))
			wantSeeds(t, whole, []byte{4}, "--store", u.path("S"))
			wantSeeds(t, later, []byte{5}, "--store", u.path("S"))
		}
		check()
		u.run("repack", "--store", "S")
		check()
		old.run("verify", thin, "--store", u.serve("--store", "S").url)
		u.run("repack", "--store", "S", "--layout", "loose")
		old.run("verify", thin, "--store", "S")
	})
}
