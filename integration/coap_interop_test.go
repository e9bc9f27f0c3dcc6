//go:build interop

package integration

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/testservers"
)

// oneBlock encodes content that fits one block, and returns the URN, the content
// and the block's file, which is named by its reference.
func (u *user) oneBlock(seed byte, size string) (urn, content, block string) {
	u.t.Helper()
	content, store := string(noise(seed, 1000)), u.t.TempDir()
	urn = u.line("encode", u.write("content", []byte(content)), "--block-size", size, "--store", store+"?layout=flat")
	c, err := eris.ParseURN(urn)
	must(u.t, err)
	return urn, content, filepath.Join(store, c.Root.String())
}

// coapClient runs libcoap's client, whose exit code says nothing.
func coapClient(t *testing.T, args ...string) result {
	t.Helper()
	return finish(t, exec.Command("coap-client-notls", append([]string{"-B", "60"}, args...)...))
}

func wantCoAPBlock(t *testing.T, block string, args ...string) {
	t.Helper()
	out := filepath.Join(t.TempDir(), "out")
	r := coapClient(t, append([]string{"-o", out}, args...)...)
	got, _ := os.ReadFile(out)
	want, err := os.ReadFile(block)
	must(t, err)
	if !bytes.Equal(got, want) {
		t.Errorf("coap-client %q got %d bytes that are not the block\n%s%s", args, len(got), r.stdout, r.stderr)
	}
}

func TestInteropLibcoapClientUsesOurServer(t *testing.T) {
	u := newUser(t)
	address := u.serveWritableCoAP()
	for i, c := range []struct{ scheme, size, flags string }{
		{"coap", "1k", ""}, {"coap", "32k", ""}, {"coap", "32k", "-b 64"}, {"coap", "32k", "-N"},
		{"coap+tcp", "1k", ""}, {"coap+tcp", "32k", ""}, {"coap+tcp", "32k", "-b 512"}, {"coap+tcp", "32k", "-X 1400"},
	} {
		urn, content, block := u.oneBlock(byte(i), c.size)
		blocks := c.scheme + "://" + address + "/.well-known/eris/blocks"
		with := func(args ...string) []string { return append(strings.Fields(c.flags), args...) }
		if r := coapClient(t, with(blocks+"?"+filepath.Base(block))...); !strings.Contains(r.stderr, "4.04") {
			t.Errorf("%v: before the upload: %+v", c, r)
		}
		coapClient(t, with("-m", "put", "-f", block, blocks)...)
		if u.run("decode", urn, "--store", "served") != content {
			t.Errorf("%v: the upload was changed", c)
		}
		ref, err := eris.ParseReference(filepath.Base(block))
		must(t, err)
		wantCoAPBlock(t, block, with(blocks+"?"+ref.String())...)
		wantCoAPBlock(t, block, with("-O", fmt.Sprintf("15,0x%x", ref[:]), blocks)...)
	}
	if r := coapClient(t, "coap://"+address+"/.well-known/core"); !strings.Contains(r.stdout, "</.well-known/eris/blocks>") {
		t.Errorf("discovery gave %+v", r)
	}
}

func TestInteropWeUseLibcoapsServer(t *testing.T) {
	u := newUser(t)
	roomy, cramped := testservers.Libcoap(t), testservers.Libcoap(t, "-X", "4200")
	for i, c := range []struct{ server, size string }{
		{"coap://" + roomy, "1k"}, {"coap://" + roomy, "32k"},
		{"coap+tcp://" + roomy, "1k"}, {"coap+tcp://" + roomy, "32k"}, {"coap+tcp://" + cramped, "32k"},
	} {
		urn, content, block := u.oneBlock(byte(i), c.size)
		ours, theirs := fmt.Sprintf("%s/ours%d", c.server, i), fmt.Sprintf("%s/theirs%d", c.server, i)
		u.fails(4, "missing", "decode", urn, "--store", theirs, "--cache-size", "0")
		coapClient(t, "-m", "put", "-f", block, theirs+"/blocks")
		if u.run("decode", urn, "--store", theirs, "--cache-size", "0") != content {
			t.Errorf("%v: we read other bytes", c)
		}
		u.run("encode", "content", "--block-size", c.size, "--store", ours)
		wantCoAPBlock(t, block, ours+"/blocks")
	}
}
