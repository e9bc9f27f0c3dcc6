package webclient

import (
	"context"
	"net"
	"strings"
	"sync"
	"time"
)

const (
	dialTimeout = 30 * time.Second
	// reservedFiles is about what a process has open before it does any work.
	reservedFiles = 32
	minSockets    = 2
	// evictEvery is how often a dial that waits for room looks for idle connections.
	evictEvery = 20 * time.Millisecond
)

// processSockets is shared by all transports. It leaves half of the files that the
// process may open to its other work.
var processSockets = sync.OnceValue(func() *socketBudget {
	return &socketBudget{limit: max((openFileLimit()-reservedFiles)/2, minSockets)}
})

// A socketBudget bounds the open connections of several transports.
type socketBudget struct {
	limit int

	mu    sync.Mutex // guards the rest
	total int
	open  map[*Transport]int
}

// reserve waits until t may open a connection, and closes idle ones to make room.
func (b *socketBudget) reserve(ctx context.Context, t *Transport) error {
	for {
		holders := b.tryReserve(t)
		if holders == nil {
			return nil
		}
		for _, holder := range holders {
			holder.CloseIdleConnections()
		}
		if b.tryReserve(t) == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(evictEvery):
		}
	}
}

// tryReserve returns nil if it succeeds, and else the transports that are in the
// way. Each may have twice its connections, for a host and those it redirects to.
func (b *socketBudget) tryReserve(t *Transport) (holders []*Transport) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open[t] >= 2*t.queue.connections {
		return []*Transport{t}
	}
	if b.total >= b.limit {
		for holder := range b.open {
			holders = append(holders, holder)
		}
		return holders
	}
	if b.open == nil {
		b.open = map[*Transport]int{}
	}
	b.open[t]++
	b.total++
	return nil
}

func (b *socketBudget) release(t *Transport) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.total--
	b.open[t]--
	if b.open[t] == 0 {
		delete(b.open, t)
	}
}

func (t *Transport) dial(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	if err := t.sockets.reserve(ctx, t); err != nil {
		return nil, err
	}
	conn, err := new(net.Dialer).DialContext(ctx, network, withoutLocalSubdomain(address))
	if err != nil {
		t.sockets.release(t)
		return nil, err
	}
	return &budgetedConn{conn, sync.OnceFunc(func() { t.sockets.release(t) })}, nil
}

type budgetedConn struct {
	net.Conn
	release func()
}

func (c *budgetedConn) Close() error {
	defer c.release()
	return c.Conn.Close()
}

// withoutLocalSubdomain turns NAME.localhost[:PORT] into localhost[:PORT]. All such
// names mean this machine (RFC 6761), though many resolvers do not know it.
func withoutLocalSubdomain(address string) string {
	host, _, _ := strings.Cut(address, ":")
	if strings.HasSuffix(strings.ToLower(host), ".localhost") {
		return "localhost" + address[len(host):]
	}
	return address
}
