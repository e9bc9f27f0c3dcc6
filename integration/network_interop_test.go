//go:build interop && linux

package integration

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/testservers"
)

func TestInteropNginxLimitsTheRateOfRequests(t *testing.T) {
	for name, refusal := range map[string]string{
		"503":              "",
		"429 with a pause": "limit_req_status 429; add_header Retry-After 1 always;",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			host, content := newUser(t), noise(1, 8<<20)
			host.write("tree/file", content)
			urn := host.line("pack", "tree", "--store", "blocks")
			// The zone belongs outside the server's block, so the directives close that.
			address := host.nginx("", "limit_req zone=all burst=20 nodelay; "+refusal+
				"} limit_req_zone $binary_remote_addr zone=all:1m rate=10r/s; map $uri $unused {")
			newUser(t).wantServed(content, urn, "--store", "http://"+address+"/blocks", "--cache-size", "0")
			log, err := os.ReadFile(host.path("nginx/access.log"))
			must(t, err)
			blocks, refusals := strings.Count(string(log), "200 HTTP"), strings.Count(string(log), name[:3]+" HTTP")
			t.Logf("%d refusals for %d blocks", refusals, blocks)
			if refusals == 0 || refusals >= blocks {
				t.Error("want some refusals, and fewer than blocks")
			}
		})
	}
}

func TestInteropNginxCacheThatKeeps404sHidesNoRevision(t *testing.T) {
	origin, cache := newUser(t), newUser(t)
	upstream := origin.nginx("", "")
	address := cache.nginx("", fmt.Sprintf("location / { proxy_pass http://%s; proxy_cache all; proxy_cache_valid any 1h; } "+
		"} proxy_cache_path cache keys_zone=all:1m; map $uri $unused {", upstream))
	key := origin.line("name", "new", "site")
	for _, text := range []string{"first", "second", "third"} {
		origin.write("tree/file", []byte(text))
		origin.run("name", "publish", "site", origin.line("pack", "tree", "--store", "blocks"), "--store", "blocks")
		newUser(t).wantServed([]byte(text), key, "--store", "http://"+address+"/blocks", "--cache-size", "0")
	}
}

func TestInteropIPFSGatewayThatRedirectsToSubdomains(t *testing.T) {
	kubo := testservers.Kubo(t)
	urn := newUser(t).packCloudFiles("--store", kubo.API)
	newUser(t).readsCloudFiles(urn, strings.Replace(kubo.Gateway, "127.0.0.1", "localhost", 1))
}
