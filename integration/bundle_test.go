//go:build linux

package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

func TestABundleCarriesArchivesButNoKey(t *testing.T) {
	sender, receiver := newUser(t), newUser(t)
	stick, contents := receiver.path("stick.cbor"), map[string][]byte{}
	for i := range byte(2) {
		content := noise(i, 200_000)
		sender.write("tree/file", content)
		urn := sender.line("pack", "tree")
		sender.run("copy", urn, "--to", stick)
		contents[urn] = content
	}
	file, err := os.ReadFile(stick)
	must(t, err)
	for urn, content := range contents {
		got, err := os.ReadFile(filepath.Join(receiver.mount(urn, "--store", "stick.cbor"), "file"))
		must(t, err)
		c, err := eris.ParseURN(urn)
		must(t, err)
		if !bytes.Equal(got, content) || bytes.Contains(file, c.Key[:]) {
			t.Error("the content is changed, or the key is in the bundle")
		}
		receiver.run("verify", urn, "--store", "stick.cbor")
	}
	receiver.fails(2, "holds no key", "ls", "@stick.cbor")
}

func TestABundleWithItsKeyNeedsNothingElse(t *testing.T) {
	sender, receiver := newUser(t), newUser(t)
	sender.write("tree/file", []byte("hello"))
	sender.run("copy", sender.line("pack", "tree"), "--to", receiver.path("mail.cbor"), "--with-key")
	got, err := os.ReadFile(filepath.Join(receiver.mount("@mail.cbor"), "file"))
	must(t, err)
	if mode := receiver.shell("stat -c %a mail.cbor"); string(got) != "hello" || mode != "600\n" {
		t.Errorf("got %q from a file of mode %q", got, mode)
	}
	receiver.run("verify", "@mail.cbor")
	receiver.run("copy", "@mail.cbor", "--to", "blocks")
}

func TestAFailedWriteLeavesTheBundleAsItWas(t *testing.T) {
	u := newUser(t)
	u.line("encode", u.write("small", []byte("small")), "--store", "out/x.cbor")
	urn := u.line("encode", u.write("large", noise(1, 2_000_000)), "--store", "blocks")
	u.shell(`cp out/x.cbor before
		(ulimit -f 500; if erisfs copy "$1" --store blocks --to out/x.cbor; then exit 1; fi)
		cmp before out/x.cbor
		test "$(ls -A out)" = x.cbor
		head -c 500 before > cut.cbor`, urn)
	u.fails(1, "not a valid CBOR bundle", "copy", urn, "--store", "blocks", "--to", "small")
	u.fails(1, "cut short at byte 500", "decode", urn, "--store", "cut.cbor")
	u.fails(4, "does not exist", "decode", urn, "--store", "mistyped.cbor")
}
