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
	home    home.Home
	hasGet  bool // the keeper speaks version 2 or later
}

func dial(h home.Home) (*Conn, error) {
	socket, err := h.Dial()
	if err != nil {
		return nil, err
	}
	return &Conn{socket: socket, reader: bufio.NewReader(socket), home: h}, nil
}

func (c *Conn) close() { c.socket.Close() }

func (c *Conn) setTimeout(timeout time.Duration) { _ = c.socket.SetDeadline(time.Now().Add(timeout)) }

// send sends a request, and returns the length of the reply's payload, which the
// caller reads.
func (c *Conn) send(frame []byte) (length int, err error) {
	if _, err := c.socket.Write(wire.Finish(frame)); err != nil {
		return 0, err
	}
	kind, length, err := wire.ReadHeader(c.reader)
	if err != nil || kind == wire.OK {
		return length, err
	}
	if kind != wire.Refused {
		return 0, fmt.Errorf("%w: a reply of kind %d", wire.ErrProtocol, kind)
	}
	reason, err := c.readPayload(length)
	if err != nil {
		return 0, err
	}
	return 0, refusal(reason)
}

func (c *Conn) readPayload(length int) ([]byte, error) {
	c.scratch = slices.Grow(c.scratch[:0], length)[:length]
	_, err := io.ReadFull(c.reader, c.scratch)
	return c.scratch, err
}

// call sends a request, and returns the reply's payload, which is valid until the next.
func (c *Conn) call(frame []byte) ([]byte, error) {
	length, err := c.send(frame)
	if err != nil {
		return nil, err
	}
	return c.readPayload(length)
}

func (c *Conn) callWithRefs(kind wire.Kind, refs []eris.Reference) ([]byte, error) {
	c.scratch = wire.Begin(c.scratch, kind)
	for i := range refs {
		c.scratch = append(c.scratch, refs[i][:]...)
	}
	return c.call(c.scratch)
}

func (c *Conn) hello(limit int64) error {
	version, err := c.call(wire.AppendHello(wire.Begin(nil, wire.Hello), limit))
	c.hasGet = len(version) > 0
	return err
}

// Get fills, unchecked, those of up to wire.MaxRefs blocks that the keeper has, and
// clears their Err.
func (c *Conn) Get(blocks []*eris.Block) error {
	if !c.hasGet {
		return c.getByLocate(blocks)
	}
	for len(blocks) > 0 {
		var n int
		c.scratch, n = wire.AppendGet(wire.Begin(c.scratch, wire.Get), blocks)
		length, err := c.send(c.scratch)
		if err != nil {
			return err
		}
		if err := wire.ReadBlocks(c.reader, length, blocks[:n]); err != nil {
			return err
		}
		blocks = blocks[n:]
	}
	return nil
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
