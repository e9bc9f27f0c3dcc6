//go:build campaign && linux

package integration

import "testing"

// Publishing makes a store packed, so it has a store to itself.
func TestCampaignKilledPublishing(t *testing.T) {
	k := &killing{part: startPart(t), stranger: newUser(t), reader: newUser(t)}
	k.store = k.path("store")
	k.write("tree/stable", k.content(300<<10))
	k.refresh()
	publish := []string{"publish", "tree", "--to", k.store, "--name", "site"}
	k.readKey = k.line(publish...)
	v, kills := &victim{name: "publish"}, byForm(3, 40)
	for round := 0; v.landed < kills; round++ {
		if round == 30*kills {
			t.Fatalf("only %d of %d kills landed", v.landed, round)
		}
		sum := k.refresh()
		if k.killCommand(v, publish...) == "" {
			k.checkName()
			if k.line(publish...) != k.readKey {
				t.Fatal("the name's key has changed")
			}
		}
		if k.IntN(3) == 0 {
			k.run("forget", "site", "--keep-last", "2")
			k.run("gc", "--store", k.store, "--yes")
		}
		k.checkName()
		promise{sum: sum}.wantIn(t, k.reader.run("cat", k.readKey, "fresh", "--store", k.store))
	}
	k.summarize("%d kills landed at work and %d missed; the name verifies after %d revisions", v.landed, v.late, len(k.history))
}
