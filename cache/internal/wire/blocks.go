package wire

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/eris"
)

// BlocksReply builds the reply to a Get: the length of each block, 0 for a
// miss, and then the blocks. So a client can read each straight into place.
type BlocksReply struct{ frame []byte }

// BeginBlocks starts, in buf, a reply in which all of count blocks are missing.
func BeginBlocks(buf []byte, count int) BlocksReply {
	return BlocksReply{append(Begin(buf, OK), make([]byte, 2*count)...)}
}

// Add supplies block i. Blocks are added in order.
func (r *BlocksReply) Add(i int, data []byte) {
	r.frame = append(r.frame, data...)
	binary.BigEndian.PutUint16(r.frame[HeaderSize+2*i:], uint16(len(data)))
}

// Frame returns the reply, ready for [Finish].
func (r *BlocksReply) Frame() []byte { return r.frame }

// ReadBlocks reads the payload of the reply to a Get, which is length bytes
// long. It cuts the Data and clears the Err of each block that it could fill.
func ReadBlocks(r io.Reader, length int, blocks []*eris.Block) error {
	var table [2 * MaxBlocks]byte
	sizes := table[:2*len(blocks)]
	if _, err := io.ReadFull(r, sizes); err != nil {
		return err
	}
	total := len(sizes)
	for i := range blocks {
		total += int(binary.BigEndian.Uint16(sizes[2*i:]))
	}
	if total != length {
		return fmt.Errorf("%w: %d bytes of blocks in a payload of %d", ErrProtocol, total, length)
	}
	for i, b := range blocks {
		size := int(binary.BigEndian.Uint16(sizes[2*i:]))
		if size > len(b.Data) {
			if _, err := io.CopyN(io.Discard, r, int64(size)); err != nil {
				return err
			}
		} else if size > 0 {
			if _, err := io.ReadFull(r, b.Data[:size]); err != nil {
				return err
			}
			b.Data, b.Err = b.Data[:size], nil
		}
	}
	return nil
}
