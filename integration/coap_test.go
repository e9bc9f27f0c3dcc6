package integration

import (
	"bufio"
	"os"
	"strings"
	"testing"
)

// serveCoAP runs a server on the store "served" until the test ends, and returns
// the HOST:PORT of its CoAP side.
func (u *user) serveCoAP(flags ...string) string {
	u.t.Helper()
	cmd := u.command(append([]string{"serve", "--store", "served", "--listen", "127.0.0.1:0", "--coap", "127.0.0.1:0"}, flags...)...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	stdout, err := cmd.StdoutPipe()
	must(u.t, err)
	must(u.t, cmd.Start())
	u.t.Cleanup(func() {
		_ = cmd.Process.Signal(os.Interrupt) // Wait tells if it had ended
		if err := cmd.Wait(); err != nil {
			u.t.Errorf("serve: %v\n%s", err, &stderr)
		}
	})
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if address, ok := strings.CutPrefix(lines.Text(), "coap://"); ok {
			return address
		}
	}
	u.t.Fatal("serve printed no CoAP URL")
	return ""
}

func (u *user) serveWritableCoAP() string {
	u.t.Helper()
	return u.serveCoAP("--coap-writable")
}

var coapSchemes = []string{"coap://", "coap+tcp://"}

func TestCoAPCarriesAnArchiveBothWays(t *testing.T) {
	u := newUser(t)
	address := u.serveWritableCoAP()
	for i, scheme := range coapSchemes {
		content := noise(byte(i), 300_000)
		u.write("tree/file", content)
		urn := u.line("pack", "tree", "--store", scheme+address)
		for _, from := range []string{u.path("served"), coapSchemes[1-i] + address} {
			if newUser(t).run("cat", urn, "file", "--cache-size", "0", "--store", from) != string(content) {
				t.Errorf("what went in by %s came out of %s changed", scheme, from)
			}
		}
		u.run("verify", urn, "--store", scheme+address)
	}
}

func TestCoAPIsReadOnlyUnlessWritesAreAllowed(t *testing.T) {
	u := newUser(t)
	held := u.line("encode", u.write("held", []byte("held")), "--store", "served")
	elsewhere := u.line("encode", u.write("new", []byte("new")), "--store", "elsewhere")
	address := u.serveCoAP("--token-file", u.write("token", []byte("a-token-that-is-for-http-alone")))
	for _, scheme := range coapSchemes {
		if got := u.run("decode", held, "--store", scheme+address, "--cache-size", "0"); got != "held" {
			t.Errorf("%s gave %q", scheme, got)
		}
		u.fails(1, "--coap-writable", "encode", "new", "--store", scheme+address)
		u.fails(4, "missing", "decode", elsewhere, "--store", scheme+address, "--cache-size", "0")
	}
	u.fails(1, "choose another address with --coap", "serve", "--listen", "127.0.0.1:0", "--coap", address)
	u.fails(2, "needs --coap", "serve", "--listen", "127.0.0.1:0", "--coap-writable")
	u.fails(2, "HOST:PORT", "serve", "--listen", "127.0.0.1:0", "--coap", "coap://127.0.0.1")
}
