package wire

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/eris"
)

// lengthSize is the width of a block's length, and of the room for one.
const lengthSize = 2

// room returns the length of the longest block that a buffer takes.
func room(b *eris.Block) int { return min(len(b.Data), int(eris.Size32K)) }

// AppendGet appends the payload of a Get for as many of the blocks as one reply
// can hold, and returns their number.
func AppendGet(frame []byte, blocks []*eris.Block) ([]byte, int) {
	reply := 0
	for i, b := range blocks {
		reply += lengthSize + room(b)
		if i == MaxRefs || reply > MaxPayload {
			return frame, i
		}
		frame = binary.BigEndian.AppendUint16(append(frame, b.Ref[:]...), uint16(room(b)))
	}
	return frame, len(blocks)
}

func (r *Request) parseGet(payload []byte) error {
	const entrySize = refSize + lengthSize
	if len(payload)%entrySize != 0 || len(payload)/entrySize > MaxRefs {
		return fmt.Errorf("%w: a Get of %d bytes", ErrProtocol, len(payload))
	}
	reply := 0
	for ; len(payload) > 0; payload = payload[entrySize:] {
		room := int(binary.BigEndian.Uint16(payload[refSize:]))
		reply += lengthSize + room
		if room > int(eris.Size32K) || reply > MaxPayload {
			return fmt.Errorf("%w: a Get asks for more than fits in a reply", ErrProtocol)
		}
		r.Refs, r.Room = append(r.Refs, eris.Reference(payload)), append(r.Room, room)
	}
	return nil
}

// BeginBlocks starts the reply to a Get of n blocks, in which all are misses.
func BeginBlocks(buf []byte, n int) []byte {
	return append(Begin(buf, OK), make([]byte, n*lengthSize)...)
}

// AppendFound adds the block of index i to the reply. Blocks are added in order.
func AppendFound(reply []byte, i int, block []byte) []byte {
	reply = append(reply, block...)
	binary.BigEndian.PutUint16(reply[HeaderSize+i*lengthSize:], uint16(len(block)))
	return reply
}

// ReadBlocks reads the payload of the reply to a Get straight into the blocks'
// buffers. It clears Err in those that were found, and leaves the others alone.
func ReadBlocks(r io.Reader, payloadLength int, blocks []*eris.Block) error {
	lengths := make([]byte, len(blocks)*lengthSize)
	if payloadLength < len(lengths) {
		return fmt.Errorf("%w: a reply of %d bytes for %d blocks", ErrProtocol, payloadLength, len(blocks))
	}
	if _, err := io.ReadFull(r, lengths); err != nil {
		return err
	}
	left := payloadLength - len(lengths)
	for i, b := range blocks {
		length := int(binary.BigEndian.Uint16(lengths[i*lengthSize:]))
		if length == 0 {
			continue
		}
		if !eris.BlockSize(length).Valid() || length > min(len(b.Data), left) {
			return fmt.Errorf("%w: a block of %d bytes", ErrProtocol, length)
		}
		if _, err := io.ReadFull(r, b.Data[:length]); err != nil {
			return err
		}
		b.Data, b.Err = b.Data[:length], nil
		left -= length
	}
	if left > 0 {
		return fmt.Errorf("%w: bytes after the last block", ErrProtocol)
	}
	return nil
}
