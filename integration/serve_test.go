package integration

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// server is a running erisfs serve.
type server struct {
	t       *testing.T
	url     string
	cmd     *exec.Cmd
	logPath string
}

// serve starts a server on a free port, which lasts until the end of the test.
func (u *user) serve(flags ...string) *server {
	u.t.Helper()
	dir := u.t.TempDir()
	s := &server{t: u.t, logPath: filepath.Join(dir, "log")}
	s.cmd = u.command(append([]string{"serve", "--listen", "127.0.0.1:0"}, flags...)...)
	stdout, err := os.Create(filepath.Join(dir, "out"))
	must(u.t, err)
	defer stdout.Close()
	stderr, err := os.Create(s.logPath)
	must(u.t, err)
	defer stderr.Close()
	s.cmd.Stdout, s.cmd.Stderr = stdout, stderr
	must(u.t, s.cmd.Start())
	u.t.Cleanup(func() {
		if s.kill(); u.t.Failed() {
			u.t.Logf("erisfs serve %q:\n%s", flags, s.log())
		}
	})
	eventually(u.t, "serve prints its URL", func() (printed bool) {
		out, err := os.ReadFile(stdout.Name())
		must(u.t, err)
		s.url, _, printed = strings.Cut(string(out), "\n")
		return printed
	})
	return s
}

// stop asks the server to end, and demands that it ends well.
func (s *server) stop() {
	s.t.Helper()
	must(s.t, s.cmd.Process.Signal(syscall.SIGTERM))
	must(s.t, s.cmd.Wait())
}

// kill ends the server at once, unless it has ended.
func (s *server) kill() {
	_ = s.cmd.Process.Kill()
	_ = s.cmd.Wait()
}

func (s *server) log() string {
	text, err := os.ReadFile(s.logPath)
	must(s.t, err)
	return string(text)
}

// get demands a status, and returns the body.
func (s *server) get(path string, status int) string {
	s.t.Helper()
	resp, err := http.Get(s.url + path)
	must(s.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	must(s.t, err)
	if resp.StatusCode != status {
		s.t.Fatalf("GET %s: status %d with %.200q, want %d", path, resp.StatusCode, body, status)
	}
	return string(body)
}

// certify writes a self-signed certificate for 127.0.0.1, and its key.
func (u *user) certify() (certFile, keyFile string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(u.t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(u.t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(u.t, err)
	return u.write("cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})),
		u.write("key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
}

// wantServed demands that "file" in an archive reads as it should.
func (u *user) wantServed(want []byte, urn string, flags ...string) {
	u.t.Helper()
	if got := u.run(append([]string{"cat", urn, "file"}, flags...)...); got != string(want) {
		u.t.Fatalf("got %d bytes that are not the file's %d", len(got), len(want))
	}
}

func TestPackPublishesToAServerOverTLS(t *testing.T) {
	host, author, reader := newUser(t), newUser(t), newUser(t)
	cert, key := host.certify()
	token := host.write("token", []byte("\xef\xbb\xbfopen-sesame\r\n"))
	s := host.serve("--store", "blocks", "--token-file", token, "--tls-cert", cert, "--tls-key", key)
	content := noise(1, 6<<20)
	author.write("tree/file", content)

	pack := []string{"pack", "tree", "--store", s.url}
	author.fails(1, "certificate", pack...)
	pack = append(pack, "--ca-file", cert)
	author.fails(1, "--token-file", pack...)
	author.fails(1, "does not accept", append(pack, "--token-file", author.write("wrong", []byte("guess")))...)
	urn := author.line(append(pack, "--token-file", token)...)

	reader.wantServed(content, urn, "--store", s.url+"?ca-file="+cert, "--cache-size", "0")
	s.stop()
	host.wantServed(content, urn, "--store", "blocks")
	if log := s.log(); strings.Contains(log, "open-sesame") {
		t.Errorf("the log holds the token:\n%s", log)
	}
}

func TestServeByDefaultTakesNoUploadsAndDecodesNothing(t *testing.T) {
	host, visitor := newUser(t), newUser(t)
	host.write("public/file", []byte("public"))
	host.write("private/file", []byte("private"))
	public, private := host.line("pack", "public", "--store", "blocks"), host.line("pack", "private")
	s := host.serve("--store", "blocks")

	visitor.wantServed([]byte("public"), public, "--store", s.url, "--cache-size", "0")
	visitor.fails(4, "missing", "cat", private, "file", "--store", s.url, "--cache-size", "0")
	host.fails(1, "read-only", "pack", "private", "--store", s.url)
	s.get("/"+public+"/file", 404)
	s.get("/uri-res/N2R?"+public, 404)
	host.fails(1, "--listen", "serve", "--listen", strings.TrimPrefix(s.url, "http://"))
	host.fails(2, "HOST:PORT", "serve", "--listen", "localhost")
	host.fails(1, "token", "serve", "--token-file", host.write("empty", nil))
}

func TestMirrorServesFromItsCacheWithTheOriginOff(t *testing.T) {
	host, relay, reader := newUser(t), newUser(t), newUser(t)
	content := noise(2, 3<<20)
	host.write("tree/file", content)
	urn := host.line("pack", "tree")
	origin := host.serve()
	mirror := relay.serve("--store", origin.url)
	reader.wantServed(content, urn, "--store", mirror.url, "--cache-size", "0")
	if metrics := origin.get("/metrics", 200); !strings.Contains(metrics, `erisfs_http_requests_total{code="200",kind="get"}`) {
		t.Error("the mirror used no batches")
	}
	mirror.stop() // which waits for the cache to take what was fetched
	origin.stop()
	reader.wantServed(content, urn, "--store", relay.serve("--store", origin.url).url, "--cache-size", "0")
}

func TestStoreIsReachedThroughTheProxyInTheEnvironment(t *testing.T) {
	host, reader := newUser(t), newUser(t)
	host.write("tree/file", []byte("by proxy"))
	urn := host.line("pack", "tree")
	// A server also answers requests in the form that proxies get. Go uses no proxy
	// for 127.0.0.1, so the store, which is empty, goes by its other local address.
	reader.env = append(reader.env, "HTTP_PROXY="+host.serve().url)
	empty := host.serve("--store", "empty")
	reader.wantServed([]byte("by proxy"), urn, "--store", strings.Replace(empty.url, "127.0.0.1", "0.0.0.0", 1), "--cache-size", "0")
}

func TestServeTellsSystemdWhenItIsReadyAndWhenItStops(t *testing.T) {
	u := newUser(t)
	dir, err := os.MkdirTemp("", "notify") //nolint:usetesting // a socket's path must be short
	must(t, err)
	defer os.RemoveAll(dir)
	systemd, err := net.ListenPacket("unixgram", filepath.Join(dir, "socket"))
	must(t, err)
	defer systemd.Close()
	must(t, systemd.SetDeadline(time.Now().Add(commandTimeout)))
	u.env = append(u.env, "NOTIFY_SOCKET="+systemd.LocalAddr().String())
	u.serve().stop()
	for _, want := range []string{"READY=1", "STOPPING=1"} {
		got := make([]byte, 64)
		n, _, err := systemd.ReadFrom(got)
		if err != nil || string(got[:n]) != want {
			t.Fatalf("got %q and %v, want %s", got[:n], err, want)
		}
	}
}

func TestGatewayServesAPackedFolderAndLogsNoKey(t *testing.T) {
	u := newUser(t)
	content := noise(3, 1<<20)
	u.write("tree/sub/file", content)
	urn := u.line("pack", "tree")
	s := u.serve("--gateway")
	if s.get("/"+urn+"/sub/file", 200) != string(content) || s.get("/uri-res/N2R?"+urn, 200) != u.run("decode", urn) {
		t.Error("the gateway gives other bytes")
	}
	u.write("download.tar", []byte(s.get("/"+urn+"/?tar", 200)))
	u.shell("mkdir out && tar -C out -xf download.tar && diff -r tree out")
	s.get("/"+urn+"/nothing", 404)
	if seen := s.get("/metrics", 200) + s.log(); strings.Contains(seen, urn[len(urn)-20:]) {
		t.Error("the metrics or the log hold the key")
	}
}
