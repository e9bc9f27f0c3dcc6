package keeper

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/erisfs/erisfs/cache/internal/wire"
)

// frameTimeout bounds how long a client that stops halfway holds a buffer.
const frameTimeout = 30 * time.Second

// buffers are held only during a request, so idle connections cost little.
var buffers = sync.Pool{New: func() any { return new([wire.MaxFrame]byte) }}

type session struct {
	*keeper
	conn    net.Conn
	reader  *bufio.Reader
	request wire.Request
	greeted bool
}

// serve answers requests until the client leaves or breaks the protocol.
func (k *keeper) serve(conn net.Conn) {
	s := session{keeper: k, conn: conn, reader: bufio.NewReaderSize(conn, 1024)}
	for {
		kind, length, err := wire.ReadHeader(s.reader)
		if err != nil || s.exchange(kind, length) != nil {
			return
		}
	}
}

func (s *session) exchange(kind wire.Kind, length int) error {
	buf := buffers.Get().(*[wire.MaxFrame]byte)
	defer buffers.Put(buf)
	if err := s.receive(buf[:length]); err != nil {
		return err
	}
	err := s.request.Parse(kind, buf[:length])
	if err == nil && !s.greeted && kind != wire.Hello {
		err = fmt.Errorf("%w: a request before the greeting", wire.ErrProtocol)
	}
	if err != nil {
		_ = s.send(refusal(buf[:], err))
		return err
	}
	reply, err := s.answer(kind, buf[:])
	clear(s.request.Blocks) // They would keep buf from being collected.
	if err != nil {
		reply = refusal(buf[:], err)
	}
	return s.send(reply)
}

func (s *session) receive(payload []byte) error {
	if len(payload) > s.reader.Buffered() {
		_ = s.conn.SetReadDeadline(time.Now().Add(frameTimeout))
		defer func() { _ = s.conn.SetReadDeadline(time.Time{}) }()
	}
	_, err := io.ReadFull(s.reader, payload)
	return err
}

func (s *session) send(frame []byte) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(frameTimeout))
	_, err := s.conn.Write(wire.Finish(frame))
	return err
}

func refusal(buf []byte, err error) []byte {
	return fmt.Appendf(wire.Begin(buf, wire.Refused), "%.500s", err)
}

// answer builds the reply in buf, which holds the request's blocks until then.
func (s *session) answer(kind wire.Kind, buf []byte) (reply []byte, err error) {
	switch refs := s.request.Refs; kind {
	case wire.Hello:
		s.greeted = true
		if s.request.Limit != 0 {
			err = s.set.SetLimit(s.request.Limit)
		}
		return binary.BigEndian.AppendUint16(wire.Begin(buf, wire.OK), wire.Version), err
	case wire.Get:
		reply = wire.BeginBlocks(buf, len(refs))
		s.set.Get(refs, func(i int, block []byte) {
			if len(block) <= s.request.Room[i] {
				reply = wire.AppendFound(reply, i, block)
			}
		})
		return reply, nil
	case wire.Locate:
		return wire.AppendPlaces(wire.Begin(buf, wire.OK), s.outbox.locate(s.set, refs)), nil
	case wire.Has:
		reply = append(wire.Begin(buf, wire.OK), make([]byte, len(refs))...)
		s.set.Has(refs, func(i int) { reply[wire.HeaderSize+i] = 1 })
		return reply, nil
	case wire.Put:
		err = s.set.Put(s.request.Blocks)
	case wire.Clear:
		s.outbox.remove()
		err = s.set.Clear()
	case wire.Info:
		u := s.set.Usage()
		text, err := json.Marshal(wire.Usage{
			Size: u.Size, Limit: u.Limit, Capacity: u.Capacity, Generations: u.Generations, PID: os.Getpid(),
		})
		return append(wire.Begin(buf, wire.OK), text...), err
	}
	return wire.Begin(buf, wire.OK), err
}
