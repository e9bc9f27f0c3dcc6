package faulty

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// A Relay passes TCP connections on to a server, as a NAT router does.
type Relay struct {
	// Address is where it listens.
	Address string

	epoch          atomic.Int64 // connections from an earlier one are forgotten
	accepted, open atomic.Int64
}

// NewRelay starts a relay to an address, which stops when the test ends.
func NewRelay(t testing.TB, server string) *Relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	r := &Relay{Address: listener.Addr().String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.carry(client, server)
		}
	}()
	return r
}

// Forget makes the open connections go silent without closing. New ones work.
func (r *Relay) Forget() { r.epoch.Add(1) }

// Accepted returns how many connections have come.
func (r *Relay) Accepted() int { return int(r.accepted.Load()) }

// Open returns how many of them are open.
func (r *Relay) Open() int { return int(r.open.Load()) }

func (r *Relay) carry(client net.Conn, address string) {
	defer client.Close()
	r.accepted.Add(1)
	r.open.Add(1)
	defer r.open.Add(-1)
	epoch := r.epoch.Load()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	pass := func(to, from net.Conn) {
		defer to.Close()
		buffer := make([]byte, 32<<10)
		for {
			n, err := from.Read(buffer)
			if r.epoch.Load() == epoch {
				_, _ = to.Write(buffer[:n]) // the other direction notices a failure
			}
			if err != nil {
				return
			}
		}
	}
	var directions sync.WaitGroup
	directions.Go(func() { pass(server, client) })
	pass(client, server)
	directions.Wait()
}
