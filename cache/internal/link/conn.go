package link

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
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
	// The buffer is short so that blocks go past it, straight to their place.
	return &Conn{socket: socket, reader: bufio.NewReaderSize(socket, 64)}, nil
}

func (c *Conn) close() { c.socket.Close() }

func (c *Conn) allow(timeout time.Duration) { _ = c.socket.SetDeadline(time.Now().Add(timeout)) }

// send sends a request, and returns the length of the reply's payload.
func (c *Conn) send(frame []byte) (int, error) {
	if _, err := c.socket.Write(wire.Finish(frame)); err != nil {
		return 0, err
	}
	kind, length, err := wire.ReadHeader(c.reader)
	switch {
	case err != nil || kind == wire.OK:
		return length, err
	case kind != wire.Refused:
		return 0, fmt.Errorf("%w: a reply of kind %d", wire.ErrProtocol, kind)
	}
	reason := make([]byte, length)
	if _, err := io.ReadFull(c.reader, reason); err != nil {
		return 0, err
	}
	return 0, refusal(reason)
}

// call sends a request, and returns the reply's payload.
func (c *Conn) call(frame []byte) ([]byte, error) {
	length, err := c.send(frame)
	if err != nil {
		return nil, err
	}
	payload := make([]byte, length)
	_, err = io.ReadFull(c.reader, payload)
	return payload, err
}

func (c *Conn) hello(limit int64) error {
	_, err := c.call(wire.AppendHello(wire.Begin(nil, wire.Hello), limit))
	return err
}

// Get asks for up to wire.MaxBlocks blocks, and clears the Err of those that came.
func (c *Conn) Get(blocks []*eris.Block) error {
	c.scratch = wire.Begin(c.scratch, wire.Get)
	for _, b := range blocks {
		c.scratch = append(c.scratch, b.Ref[:]...)
	}
	length, err := c.send(c.scratch)
	if err != nil {
		return err
	}
	return wire.ReadBlocks(c.reader, length, blocks)
}

// Has asks about up to wire.MaxRefs blocks, and sets found for those that are there.
func (c *Conn) Has(refs []eris.Reference, found []bool) error {
	c.scratch = wire.Begin(c.scratch, wire.Has)
	for i := range refs {
		c.scratch = append(c.scratch, refs[i][:]...)
	}
	flags, err := c.call(c.scratch)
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
