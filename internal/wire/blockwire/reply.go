package blockwire

import (
	"errors"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/eris"
)

// SlotSize is the room that one block needs in a [Buffer].
const SlotSize = 1 + MaxBlockSize

// Buffer is memory for a run of blocks, laid out as the reply to a get request
// is: a store fills it and the network drains it with no copy in between.
type Buffer struct {
	bytes  []byte
	blocks []eris.Block
}

// NewBuffer returns a buffer with room for n blocks.
func NewBuffer(n int) *Buffer {
	return &Buffer{bytes: make([]byte, n*SlotSize), blocks: make([]eris.Block, n)}
}

// Blocks returns a request for refs, whose data will lie in the buffer.
func (b *Buffer) Blocks(refs []eris.Reference) []eris.Block {
	for i, ref := range refs {
		b.blocks[i] = eris.Block{Ref: ref, Data: b.slot(i)}
	}
	return b.blocks[:len(refs)]
}

func (b *Buffer) slot(i int) []byte {
	end := (i + 1) * SlotSize
	return b.bytes[end-MaxBlockSize : end : end]
}

// Reply encodes the outcome of a request that [Buffer.Blocks] made. It may move
// the blocks' data.
func (b *Buffer) Reply(blocks []eris.Block) []byte {
	n := 0
	for i := range blocks {
		code := codeOf(&blocks[i])
		b.bytes[n] = byte(code)
		n++
		if size := code.Size(); size > 0 {
			if data := blocks[i].Data; &b.bytes[n] != &data[0] {
				copy(b.bytes[n:], data)
			}
			n += size
		}
	}
	return b.bytes[:n]
}

func codeOf(b *eris.Block) Code {
	switch {
	case b.Err == nil && eris.BlockSize(len(b.Data)).Valid():
		return CodeOfSize(len(b.Data))
	case errors.Is(b.Err, eris.ErrUnreachable):
		return Unavailable
	case b.Err == nil, errors.Is(b.Err, eris.ErrDamaged):
		return Damaged
	case errors.Is(b.Err, eris.ErrMissing):
		return Missing
	}
	return Unavailable
}

// ReadReply reads the reply to a get request straight into blocks, as a Getter
// fills them. If the reply breaks off, it returns the blocks that it did not
// reach and the reason.
func ReadReply(r io.Reader, blocks []eris.Block) (rest []eris.Block, err error) {
	code := make([]byte, 1)
	for i := range blocks {
		if _, err := io.ReadFull(r, code); err != nil {
			return blocks[i:], err
		}
		if err := readOutcome(r, Code(code[0]), &blocks[i]); err != nil {
			return blocks[i:], err
		}
	}
	return nil, nil
}

func readOutcome(r io.Reader, code Code, b *eris.Block) error {
	size := code.Size()
	switch {
	case size > len(b.Data):
		b.Err = fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, size)
		_, err := io.CopyN(io.Discard, r, int64(size))
		return err
	case size > 0:
		if _, err := io.ReadFull(r, b.Data[:size]); err != nil {
			return err
		}
		b.Data, b.Err = b.Data[:size], nil
	case code == Missing:
		b.Err = fmt.Errorf("%w: %s", eris.ErrMissing, b.Ref)
	case code == Damaged:
		b.Err = fmt.Errorf("%w: the server's copy of %s is bad", eris.ErrDamaged, b.Ref)
	case code == Unavailable:
		b.Err = fmt.Errorf("%w: the server cannot reach the store that it reads", eris.ErrUnreachable)
	default:
		return fmt.Errorf("%w: unknown code %d", ErrMalformed, code)
	}
	return nil
}
