package testservers

import (
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
)

// A KuboNode is an IPFS node that never joins the network.
type KuboNode struct {
	// API and Gateway are the store URLs of its two HTTP servers.
	API, Gateway string

	box *sandbox
}

var sharedKubo = sync.OnceValues(startKubo)

// Kubo returns this process's node. It needs the ipfs program of tools/kubo.
func Kubo(t testing.TB) *KuboNode {
	t.Helper()
	n, err := sharedKubo()
	if err != nil {
		t.Fatalf("starting Kubo: %v", err)
	}
	return n
}

// kuboReady matches what the daemon prints once it serves, and captures its ports.
var kuboReady = regexp.MustCompile(`(?s)RPC API server listening on /ip4/127.0.0.1/tcp/(\d+)` +
	`.*Gateway server listening on /ip4/127.0.0.1/tcp/(\d+).*Daemon is ready`)

func startKubo() (*KuboNode, error) {
	box, err := newSandbox("kubo")
	if err != nil {
		return nil, err
	}
	n := &KuboNode{box: box}
	box.env = append(box.env, "IPFS_PATH="+n.Repository(), "IPFS_TELEMETRY=off")
	// The test profile picks free loopback ports, and turns off all discovery.
	if _, err := box.run("ipfs", "init", "--profile", "test"); err != nil {
		return nil, err
	}
	ready := func() bool {
		out, _ := os.ReadFile(filepath.Join(box.dir, "ipfs.out"))
		ports := kuboReady.FindStringSubmatch(string(out))
		if ports != nil {
			n.API, n.Gateway = "ipfs+http://127.0.0.1:"+ports[1], "ipfs+http://127.0.0.1:"+ports[2]
		}
		return ports != nil
	}
	return n, box.serve(ready, "ipfs", "daemon", "--offline")
}

// Run runs Kubo's own client against the node and returns what it printed.
func (n *KuboNode) Run(t testing.TB, args ...string) string {
	t.Helper()
	out, err := n.box.run("ipfs", args...)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// Repository returns the directory that holds the node's data.
func (n *KuboNode) Repository() string { return filepath.Join(n.box.dir, "repo") }
