package wire

import (
	"encoding/binary"
	"fmt"

	"github.com/erisfs/erisfs/eris"
)

// Request is a client's frame, taken apart. One value serves for many frames.
type Request struct {
	// Limit is the size limit that a Hello asks for, or 0.
	Limit int64
	// Refs belong to a Get, a Locate or a Has.
	Refs []eris.Reference
	// Room gives, for each reference of a Get, the longest block that the client takes.
	Room []int
	// Blocks belong to a Put. Their data is part of the payload.
	Blocks []eris.Block
}

// Parse replaces the request with that of a frame.
func (r *Request) Parse(kind Kind, payload []byte) error {
	*r = Request{Refs: r.Refs[:0], Room: r.Room[:0], Blocks: r.Blocks[:0]}
	switch kind {
	case Hello:
		return r.parseHello(payload)
	case Locate, Has:
		return r.parseRefs(payload)
	case Get:
		return r.parseGet(payload)
	case Put:
		return r.parseBlocks(payload)
	case Info, Clear:
		if len(payload) == 0 {
			return nil
		}
	}
	return fmt.Errorf("%w: no request is of kind %d and %d bytes long", ErrProtocol, kind, len(payload))
}

func (r *Request) parseHello(payload []byte) error {
	if len(payload) != helloSize || binary.BigEndian.Uint16(payload) != helloVersion {
		return fmt.Errorf("%w: the running keeper takes only a Hello of version %d", ErrProtocol, helloVersion)
	}
	r.Limit = int64(binary.BigEndian.Uint64(payload[2:]))
	if r.Limit < 0 {
		return fmt.Errorf("%w: a negative limit", ErrProtocol)
	}
	return nil
}

func (r *Request) parseRefs(payload []byte) error {
	if len(payload)%refSize != 0 || len(payload)/refSize > MaxRefs {
		return fmt.Errorf("%w: %d bytes of references", ErrProtocol, len(payload))
	}
	for ; len(payload) > 0; payload = payload[refSize:] {
		r.Refs = append(r.Refs, eris.Reference(payload))
	}
	return nil
}

func (r *Request) parseBlocks(payload []byte) error {
	for len(payload) > 0 {
		if len(r.Blocks) == MaxBlocks || len(payload) < putHeaderSize {
			return fmt.Errorf("%w: bytes after the last block", ErrProtocol)
		}
		size := int(binary.BigEndian.Uint16(payload[refSize:]))
		data := payload[putHeaderSize:]
		if !eris.BlockSize(size).Valid() || size > len(data) {
			return fmt.Errorf("%w: a block of %d bytes", ErrProtocol, size)
		}
		r.Blocks = append(r.Blocks, eris.Block{Ref: eris.Reference(payload), Data: data[:size]})
		payload = data[size:]
	}
	return nil
}
