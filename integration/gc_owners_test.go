package integration

import (
	"strings"
	"testing"
)

// gcRefuses demands that gc --yes fails, and deletes nothing from a store.
func (u *user) gcRefuses(code int, want, store string, flags ...string) {
	u.t.Helper()
	count := func() string { return u.shell(`find "$1" -type f ! -name '.*' | wc -l`, store) }
	before := count()
	u.fails(code, want, append([]string{"gc", "--yes", "--store", store}, flags...)...)
	if after := count(); after != before {
		u.t.Fatalf("gc left %s of %s files", after, before)
	}
}

func TestGCRefusesWhatOthersWrote(t *testing.T) {
	t.Parallel()
	u, other := newUser(t), newUser(t)
	s := u.path("S")
	theirs := other.packNoise([]byte{1}, "--store", s)
	u.packNoise([]byte{2})
	u.gcRefuses(1, "--force", s)
	mine := u.packNoise([]byte{3}, "--store", s, "--store", "own", "--name", "mine")
	u.run("forget", u.packNoise([]byte{4}, "--store", "own"))
	u.gcRefuses(1, "other catalogues", "own", "--store", s)
	u.shell(`mv S moved`)
	u.gcRefuses(1, "other catalogues", "moved")
	if r := u.fails(0, "would refuse", "gc", "--dry-run", "--store", "moved"); !strings.Contains(r.stdout, "KiB  mine") {
		t.Errorf("the report does not say what keeps the space:\n%s", r.stdout)
	}
	u.fails(2, "dry-run", "gc", "--dry-run", "--yes")
	u.run("gc", "--yes", "--store", "moved", theirs)
	u.run("verify", theirs, "--store", "moved")
	u.run("gc", "--yes", "--store", "moved", "--force")
	u.fails(4, "missing", "verify", theirs, "--store", "moved")
	u.run("forget", mine)
	u.run("gc", "--yes", "--store", "moved")
	if left := u.blocksIn("moved"); len(left) != 0 {
		t.Errorf("%d blocks are left", len(left))
	}
	u.shell(`test -z "$(comm -12 <(ls -A own/.writers) <(ls -A moved/.writers))"`)
}

func TestGCRefusesUnmarkedStoresAndUnknownNames(t *testing.T) {
	t.Parallel()
	u, other := newUser(t), newUser(t)
	s := other.path("S")
	theirs := other.packNoise([]byte{1}, "--store", s)
	other.shell(`rm -r S/.writers`)
	u.packNoise([]byte{2})
	u.gcRefuses(1, "never wrote", s)
	other.run("name", "new", "site")
	other.publishText("one", "--store", s)
	u.gcRefuses(1, "not known here", s, theirs)

	other.shell(`rm -r S/.writers; erisfs forget site --force; erisfs forget "$(erisfs encode text)" "$1"; erisfs gc --yes --store S`, theirs)
	if left := other.blocksIn("S"); len(left) != 0 {
		t.Errorf("%d blocks of its owner's forgotten content are left", len(left))
	}
}

func TestGCRefusesUploads(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"http", "coap"} {
		host := newUser(t)
		host.packNoise([]byte{1}, "--store", "served")
		token := host.write("token", []byte("open-sesame"))
		url := host.serve("--store", "served", "--token-file", token).url
		if protocol == "coap" {
			url = "coap+tcp://" + host.serveWritableCoAP()
		}
		newUser(t).run("encode", token, "--store", url, "--token-file", token)
		host.gcRefuses(1, "uploads", "served")
	}
}

func TestGCStopsInAMovedStoreThatLacksARoot(t *testing.T) {
	t.Parallel()
	for _, marks := range []string{"true", "rm -r moved/.writers"} {
		u := newUser(t)
		u.packNoise([]byte{1}, "--store", "A", "--name", "docs")
		u.packNoise([]byte{2}, "--store", "A")
		root := strings.TrimPrefix(decodeInto[[]struct{ ID string }](t, u.run("list", "--json"))[0].ID, "erisx2-")
		u.shell(`mv A moved; find moved -name "$1*" -delete; `+marks, root)
		u.gcRefuses(4, "--allow-missing docs", "moved")
		u.run("gc", "--yes", "--store", "moved", "--allow-missing", "docs")
	}
}

func TestThinUpdatesAcrossStores(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	base := u.packNoise([]byte{1, 2}, "--store", "A", "--name", "base")
	thin := u.packNoise([]byte{1, 3}, "--store", "usb", "--base", "base")
	u.run("verify", thin, "--store", "usb")
	other := newUser(t)
	other.run("verify", other.packNoise([]byte{1, 4}, "--base", base, "--from", hostStatically(t, u.path("A")), "--cache-size", "0"))

	u.fails(0, "key of its base", "copy", thin, "--to", "x.cbor", "--with-key")
	u.run("name", "new", "site")
	u.fails(0, "key of its base", "name", "publish", "site", thin, "--store", "P")
	u.run("name", "publish", "site", base)
	if r := u.try(nil, "name", "publish", "site", thin); r.code != 0 || r.stderr != "" {
		t.Errorf("with its base published: %+v", r)
	}

	// A raw copy keeps the blocks of a base that was there.
	mirror := newUser(t)
	mirror.run("copy", base, "--store", u.path("A"), "--to", "M")
	mirror.run("copy", thin, "--store", u.path("usb"), "--to", "M", "--raw")
	mirror.shell(`erisfs forget "$1"; erisfs gc --yes --store M; erisfs verify "$2" --store M`, base, thin)
	// So does one whose base came later.
	mirror = newUser(t)
	mirror.run("copy", thin, "--store", u.path("usb"), "--to", "M", "--raw")
	mirror.run("gc", "--yes", "--store", "M")
	mirror.run("copy", base, "--store", u.path("A"), "--to", "M")
	mirror.shell(`erisfs forget "$1"; erisfs gc --yes --store M; erisfs verify "$2" --store M`, base, thin)

	// Its bytes, encoded, are only bytes.
	other = newUser(t)
	other.write("bytes", []byte(u.run("decode", thin)))
	other.shell(`u=$(erisfs encode bytes --store B); erisfs verify $u --store B; erisfs copy $u --to C; erisfs verify $u
erisfs encode - --store D <<< d; erisfs gc --yes --store B --store D`)

	// An unplugged disk does not stop the clean-up of another store.
	other = newUser(t)
	other.packNoise([]byte{1, 5}, "--store", "usb", "--base", other.packNoise([]byte{1}, "--store", "usb"))
	other.packNoise([]byte{6}, "--store", "B")
	other.shell(`mv usb unplugged; erisfs gc --yes --store B`)
}
