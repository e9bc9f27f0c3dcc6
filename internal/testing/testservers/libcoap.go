package testservers

import (
	"net"
	"testing"
)

// Libcoap starts a coap-server of its own, with any further flags, and returns its
// HOST:PORT on UDP and TCP. A PUT creates a resource, and a GET returns what was
// last put there, whatever the query.
func Libcoap(t *testing.T, flags ...string) string {
	t.Helper()
	box, err := newSandbox("libcoap")
	if err != nil {
		t.Fatal(err)
	}
	addresses, err := freeAddresses(1)
	if err != nil {
		t.Fatal(err)
	}
	host, port, _ := net.SplitHostPort(addresses[0]) // it came from a listener
	if err := box.serve(accepts(addresses[0]), "coap-server-notls", append([]string{"-A", host, "-p", port, "-d", "100"}, flags...)...); err != nil {
		t.Fatal(err)
	}
	return addresses[0]
}
