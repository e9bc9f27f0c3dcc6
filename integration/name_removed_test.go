package integration

import (
	"net/http"
	"strings"
	"testing"
)

func TestOldRevisionsAreFreedForEveryone(t *testing.T) {
	t.Parallel()
	owner, mirror, reader, host := newUser(t), newUser(t), newUser(t), newUser(t)
	read := owner.line("name", "new", "site")
	verify := owner.line("name", "share", "site", "--level", "verify")
	s := owner.path("S")
	for seed := range byte(4) {
		owner.run("name", "publish", "site", owner.packNoise([]byte{seed}, "--store", s), "--store", s)
	}
	mirror.run("copy", verify, "--store", s, "--to", "M")
	full := len(owner.blocksIn("S"))
	owner.fails(1, "newest", "forget", "site@4")
	owner.fails(2, "1 or more", "forget", "site", "--keep-last", "0")
	owner.run("forget", "site", "--keep-last", "3")
	owner.run("forget", "site@3")
	owner.run("gc", "--yes", "--store", s)

	static := hostStatically(t, s)
	mirror.run("copy", verify, "--store", static, "--to", "M", "--to", "new", "--cache-size", "0")
	mirror.run("gc", "--yes", "--store", "M")
	token := host.write("token", []byte("open-sesame"))
	server := host.serve("--gateway", "--token-file", token)
	mirror.run("copy", verify, "--store", "M", "--to", server.url, "--token-file", token)
	for _, left := range [][]string{owner.blocksIn("S"), mirror.blocksIn("M"), mirror.blocksIn("new")} {
		if len(left) != (full+1)/2 {
			t.Errorf("%d of %d blocks are left", len(left), full)
		}
	}
	for _, store := range []string{static, mirror.path("M"), mirror.path("new"), server.url} {
		newUser(t).run("verify", verify, "--store", store)
		reader.fails(1, "was removed", "ls", read+"@3", "--store", store, "--cache-size", "0")
		reader.wantNoise(1, read+"@2", "--store", store, "--cache-size", "0")
		if log := reader.run("name", "log", read, "--store", store); strings.Count(log, "(removed)") != 2 || strings.Count(log, "\n") != 5 {
			t.Error(log)
		}
	}
	if server.get("/"+read+"/a", http.StatusOK) != string(noise(3, noiseFileSize)) {
		t.Error("the gateway shows other bytes")
	}
	server.get("/"+read+"@1/a", http.StatusGone)
	server.get("/"+verify+"/", http.StatusForbidden)

	owner.publishText("five", "--store", s, "--store", "B")
	newUser(t).run("verify", read, "--store", owner.path("B"))
	reader.fails(1, "--store", "ls", read)
	if r := reader.fails(1, "no store has name-", "ls", read, "--store", "typo"); strings.Contains(r.stderr, "rollback") {
		t.Error(r.stderr)
	}
}

func TestANameGivenToGCKeepsWhatOnlyAReaderHasForgotten(t *testing.T) {
	t.Parallel()
	owner, reader := newUser(t), newUser(t)
	key, s := owner.line("name", "new", "site"), owner.path("S")
	owner.publishText("one", "--store", s)
	owner.publishText("two", "--store", s)
	reader.run("copy", key, "--store", s, "--to", "M")
	reader.run("forget", key+"@1")
	reader.run("gc", "--yes", "--store", s, key)
	owner.run("verify", "site", "--store", s)
	// Where the revision has been freed already, it stops nothing.
	reader.run("gc", "--yes", "--store", "M")
	owner.fails(4, "missing", "verify", "site@1", "--store", reader.path("M"))
	reader.run("gc", "--yes", "--store", "M", key)
}

func TestANameGoesOnAfterLosingAnOldRevision(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.run("name", "new", "site")
	first := u.packNoise([]byte{1}, "--store", "S")
	u.run("name", "publish", "site", first, "--store", "S")
	u.shell(`rm -r S/??`)
	u.publishText("two")
	u.fails(4, "forget NAME@1", "copy", "site", "--to", "M")
	u.gcRefuses(4, "forget site@N", "S")
	u.shell(`erisfs forget site@1; erisfs copy site --to M; erisfs verify site; erisfs gc --yes --store S`)

	u.shell(`mv M unplugged; mkdir M`)
	u.fails(1, "is gone", "name", "publish", "site", "site")
	u.shell(`rmdir M`)
}

func TestAGapOrAnEmptyRevisionIsDamage(t *testing.T) {
	t.Parallel()
	owner := newUser(t)
	owner.shell(`erisfs name new site; u=$(erisfs encode - <<< a); for i in $(seq 20); do erisfs name publish site $u --store S; done`)
	write, verify := owner.line("name", "share", "site", "--level", "write"), owner.line("name", "share", "site", "--level", "verify")
	for _, damage := range []string{`rm S/names/*/16`, `rm S/names/*/1[67]`, `truncate -s0 S/names/*/20`, `truncate -s0 S/names/*/3`} {
		u, writer := newUser(t), newUser(t)
		u.shell(`cp -r "$1" S; `+damage, owner.path("S"))
		u.run("name", "add", "site", verify)
		u.gcRefuses(1, "nothing was deleted", "S", "--force")
		u.fails(4, "", "verify", "site", "--store", "S")
		writer.fails(1, "nothing was published", "name", "publish", write, writer.packNoise([]byte{1}), "--store", u.path("S"))
	}
}
