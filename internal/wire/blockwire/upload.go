package blockwire

import (
	"errors"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/eris"
)

const uploadHead = 1 + len(eris.Reference{})

// UploadParts returns the body of a put request in pieces, which share the
// blocks' data. Every block must have a valid size.
func UploadParts(blocks []eris.Block) [][]byte {
	heads := make([]byte, 0, len(blocks)*uploadHead)
	parts := make([][]byte, 0, 2*len(blocks))
	for i := range blocks {
		heads = AppendRefs(append(heads, byte(CodeOfSize(len(blocks[i].Data)))), blocks[i].Ref)
		parts = append(parts, heads[i*uploadHead:], blocks[i].Data)
	}
	return parts
}

// ReadUpload reads the body of a put request, and passes its blocks to yield a
// buffer at a time. It does not check them against their references.
func (b *Buffer) ReadUpload(r io.Reader, yield func([]eris.Block) error) error {
	head := make([]byte, uploadHead)
	held := 0
	for total := 0; ; total++ {
		_, err := io.ReadFull(r, head)
		if errors.Is(err, io.EOF) {
			break
		}
		size := Code(head[0]).Size()
		switch {
		case err != nil:
			return fmt.Errorf("%w: %w", ErrMalformed, err)
		case total == MaxBlocks:
			return fmt.Errorf("%w: the limit is %d blocks", ErrTooMany, MaxBlocks)
		case size == 0:
			return fmt.Errorf("%w: code %d names no block size", ErrMalformed, head[0])
		}
		b.blocks[held] = eris.Block{Ref: eris.Reference(head[1:]), Data: b.slot(held)[:size]}
		if _, err := io.ReadFull(r, b.blocks[held].Data); err != nil {
			return fmt.Errorf("%w: %w", ErrMalformed, err)
		}
		held++
		if held == len(b.blocks) {
			if err := yield(b.blocks); err != nil {
				return err
			}
			held = 0
		}
	}
	if held == 0 {
		return nil
	}
	return yield(b.blocks[:held])
}
