package link

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/erisfs/erisfs/cache/internal/home"
	"github.com/erisfs/erisfs/cache/internal/wire"
	"github.com/erisfs/erisfs/eris"
)

// A refusal is the keeper's answer to what it cannot do. The connection stays good.
type refusal string

func (r refusal) Error() string { return string(r) }

// A Conn is one connection to a keeper, for one request at a time.
type Conn struct {
	socket  *net.UnixConn
	reader  *bufio.Reader
	scratch []byte
}

func dial(h home.Home) (*Conn, error) {
	socket, err := h.Dial()
	if err != nil {
		return nil, err
	}
	return &Conn{socket: socket, reader: bufio.NewReader(socket)}, nil
}

func (c *Conn) close() { c.socket.Close() }

func (c *Conn) allow(timeout time.Duration) { _ = c.socket.SetDeadline(time.Now().Add(timeout)) }

// call sends a request, and returns the reply's payload, which is valid until the next.
func (c *Conn) call(frame []byte) ([]byte, error) {
	if _, err := c.socket.Write(wire.Finish(frame)); err != nil {
		return nil, err
	}
	kind, length, err := wire.ReadHeader(c.reader)
	if err != nil {
		return nil, err
	}
	c.scratch = slices.Grow(c.scratch[:0], length)[:length]
	if _, err := io.ReadFull(c.reader, c.scratch); err != nil {
		return nil, err
	}
	switch kind {
	case wire.OK:
		return c.scratch, nil
	case wire.Refused:
		return nil, refusal(c.scratch)
	}
	return nil, fmt.Errorf("%w: a reply of kind %d", wire.ErrProtocol, kind)
}

func (c *Conn) callWithRefs(kind wire.Kind, refs []eris.Reference) ([]byte, error) {
	c.scratch = wire.Begin(c.scratch, kind)
	for i := range refs {
		c.scratch = append(c.scratch, refs[i][:]...)
	}
	return c.call(c.scratch)
}

func (c *Conn) hello(limit int64) error {
	_, err := c.call(wire.AppendHello(wire.Begin(nil, wire.Hello), limit))
	return err
}

// Locate fills in where up to wire.MaxRefs blocks lie.
func (c *Conn) Locate(refs []eris.Reference, places []wire.Place) error {
	payload, err := c.callWithRefs(wire.Locate, refs)
	if err != nil {
		return err
	}
	return wire.ParsePlaces(payload, places)
}

// Has asks about up to wire.MaxRefs blocks, and sets found for those that are there.
func (c *Conn) Has(refs []eris.Reference, found []bool) error {
	flags, err := c.callWithRefs(wire.Has, refs)
	if err != nil {
		return err
	}
	if len(flags) != len(refs) {
		return fmt.Errorf("%w: %d answers for %d references", wire.ErrProtocol, len(flags), len(refs))
	}
	for i, flag := range flags {
		found[i] = found[i] || flag != 0
	}
	return nil
}

// Put sends a frame of kind wire.Put, and waits until its blocks are stored.
func (c *Conn) Put(frame []byte) error {
	_, err := c.call(frame)
	return err
}

// Usage describes the cache.
func (c *Conn) Usage() (usage wire.Usage, err error) {
	text, err := c.call(wire.Begin(nil, wire.Info))
	if err == nil {
		err = json.Unmarshal(text, &usage)
	}
	return usage, err
}

// Clear empties the cache.
func (c *Conn) Clear() error {
	_, err := c.call(wire.Begin(nil, wire.Clear))
	return err
}
