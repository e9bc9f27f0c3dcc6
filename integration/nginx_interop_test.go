//go:build interop

package integration

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
)

const nginxConfig = `daemon off; master_process off; pid nginx.pid;
events {}
http {
	log_format brief '$status $server_protocol $connection $request_uri';
	access_log access.log brief;
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	server { listen %s %s; root %q; %s }
}`

// nginx serves the user's home until the end of the test, and returns its address.
// It logs to nginx/access.log there.
func (u *user) nginx(listenOptions, directives string) string {
	u.t.Helper()
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(u.t, err)
	address := free.Addr().String()
	config := u.write("nginx/nginx.conf", fmt.Appendf(nil, nginxConfig, address, listenOptions, u.home, directives))
	program, err := exec.LookPath("nginx")
	if err != nil {
		program = "/usr/sbin/nginx" // not on an ordinary user's PATH
	}
	cmd := exec.Command(program, "-p", u.path("nginx"), "-e", "error.log", "-c", config)
	cmd.Stderr = os.Stderr
	must(u.t, free.Close())
	must(u.t, cmd.Start())
	u.t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	eventually(u.t, "nginx listens", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return address
}

func TestInteropNginxServesADirectoryStore(t *testing.T) {
	host, reader := newUser(t), newUser(t)
	content := noise(1, 12<<20)
	host.write("tree/file", content)
	urn := host.line("pack", "tree", "--store", "sharded", "--store", "flat?layout=flat", "--store", "nested?layout=nested")
	host.write("page.html", []byte("<html>Welcome</html>"))
	url := "http://" + host.nginx("", "location /flat/ { try_files $uri /page.html; }")

	reader.wantServed(content, urn, "--store", url+"/sharded", "--cache-size", "0")
	log, err := os.ReadFile(host.path("nginx/access.log"))
	must(t, err)
	connections, asked := map[string]bool{}, map[string]bool{}
	for line := range strings.Lines(string(log)) {
		fields := strings.Fields(line)
		connections[fields[2]], asked[fields[3]] = true, true
	}
	if misses := strings.Count(string(log), "404 HTTP"); misses > 3 || len(connections) > 64+3 || len(asked) < len(content)>>15 {
		t.Errorf("%d misses and %d connections for %d URLs", misses, len(connections), len(asked))
	}

	reader.wantServed(content, urn, "--store", url+"/flat/", "--cache-size", "0")
	reader.wantServed(content, urn, "--store", url+"/nested", "--cache-size", "0")
	reader.fails(4, "missing", "cat", urn, "file", "--store", url+"/elsewhere", "--cache-size", "0")
	host.fails(1, "read-only", "pack", "tree", "--store", url+"/sharded")
}

func TestInteropNginxWithTLSHTTP2AndAPassword(t *testing.T) {
	host, reader := newUser(t), newUser(t)
	content := noise(2, 12<<20)
	host.write("tree/file", content)
	urn := host.line("pack", "tree", "--store", "blocks")
	cert, key := host.certify()
	// A connection is closed after 100 requests, with others still on their way.
	address := host.nginx("ssl http2", fmt.Sprintf(
		"ssl_certificate %q; ssl_certificate_key %q; auth_basic blocks; auth_basic_user_file %q; keepalive_requests 100;",
		cert, key, host.write("users", []byte("me:{PLAIN}p@ss/word\n"))))

	flags := []string{"--ca-file", cert, "--cache-size", "0", "--store"}
	reader.wantServed(content, urn, append(flags, "https://me:p%40ss%2Fword@"+address+"/blocks")...)
	host.shell("grep -q '^200 HTTP/2' nginx/access.log")
	refused := reader.fails(4, "denied", append([]string{"cat", urn, "file"}, append(flags, "https://me:hunter2@"+address+"/blocks")...)...)
	if strings.Contains(refused.stderr, "hunter2") {
		t.Errorf("the password is in %q", refused.stderr)
	}
}

func TestInteropNginxInFrontOfServe(t *testing.T) {
	host, author := newUser(t), newUser(t)
	token := host.write("token", []byte("open-sesame"))
	s := host.serve("--token-file", token)
	url := "http://" + host.nginx("", "location /eris/ { proxy_pass "+s.url+"/; client_max_body_size 5m; }") + "/eris"
	content := noise(3, 5<<20)
	author.write("tree/file", content)
	urn := author.line("pack", "tree", "--store", url, "--token-file", token)
	author.wantServed(content, urn, "--store", url, "--cache-size", "0")
	host.shell("grep -q '^200 .*/erisfs/v1/get' nginx/access.log")
}
