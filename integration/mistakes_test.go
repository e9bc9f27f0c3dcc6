package integration

import (
	"strings"
	"testing"
)

func TestStoresThatWereMeantOtherwise(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("d/f", []byte("f"))
	for _, spec := range []string{"user@host:/srv/blocks", "remote:bucket", "[::1]:/srv/blocks"} {
		u.fails(2, "write a URL", "pack", "d", "--store", spec)
	}
	u.mkdir("remote:bucket")
	u.run("pack", "d", "--store", "remote:bucket", "--store", "./other:bucket", "--store", "backup-12:30")
	for _, spec := range []string{"example.org/blocks", "127.0.0.1/blocks"} {
		u.fails(0, "https://"+spec, "pack", "d", "--store", spec)
	}
}

func TestOwnContentIsFoundAndOtherContentAsksForAStore(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	urn := u.packNoise([]byte{1}, "--store", "A")
	u.wantNoise(1, urn)
	if r := newUser(t).fails(4, "--store", "ls", urn); strings.Contains(r.stderr, "mistyped") {
		t.Error(r.stderr)
	}
	u.fails(4, "lacks the content", "verify-cap", u.packNoise([]byte{2}), "--store", "A")
}

func TestPackLeavesOutItsBundleAndWarnsOfTheCatalogue(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("d/a", noise(1, 24<<20))
	u.mkdir("d/z")
	if listing := u.run("ls", u.line("pack", "d", "--store", "d/z/out.cbor"), "z"); listing != "" {
		t.Errorf("packed %q", listing)
	}
	u.fails(0, "catalogue.json", "pack", ".", "--exclude", "d")
}

func TestCopyMendsABundle(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.shell(`erisfs copy "$1" --to x.cbor; printf damage | dd of=x.cbor bs=1 seek=5000 conv=notrunc
if erisfs verify "$1" --store x.cbor; then exit 1; fi
erisfs copy "$1" --to x.cbor; erisfs verify "$1" --store x.cbor`, u.packNoise([]byte{1}))
}

func TestALinkedCatalogueIsWrittenThrough(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.shell(`c=.local/share/erisfs/catalogue.json; erisfs name new a; mv $c kept; ln -s ~/kept $c
erisfs name new second; test -L $c; grep -q second kept; mv kept gone`)
	u.fails(1, "dangling", "name", "new", "third")
	u.fails(1, "dangling", "list")
}
