// Package storetest holds what tests of stores share: the conformance suite
// that every kind of store passes, a store in memory, and sample blocks.
package storetest

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

// Blocks returns n distinct, sound blocks that depend only on the arguments.
func Blocks(seed uint64, n int, size eris.BlockSize) []eris.Block {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	random := rand.NewChaCha8(key)
	blocks := make([]eris.Block, n)
	for i := range blocks {
		data := make([]byte, size)
		_, _ = random.Read(data) // never fails
		ref, err := eris.ReferenceOf(data)
		if err != nil {
			panic(err)
		}
		blocks[i] = eris.Block{Ref: ref, Data: data}
	}
	return blocks
}

// Requests returns a request, with an empty buffer, for each block.
func Requests(blocks []eris.Block) []eris.Block {
	requests := make([]eris.Block, len(blocks))
	for i, b := range blocks {
		requests[i] = eris.Block{Ref: b.Ref, Data: make([]byte, len(b.Data))}
	}
	return requests
}

// Refs returns the references of the blocks.
func Refs(blocks []eris.Block) []eris.Reference {
	refs := make([]eris.Reference, len(blocks))
	for i, b := range blocks {
		refs[i] = b.Ref
	}
	return refs
}

// WantBlocks fails the test unless from gives exactly these blocks.
func WantBlocks(t testing.TB, from eris.Getter, want []eris.Block) {
	t.Helper()
	got := Requests(want)
	from.Get(t.Context(), got)
	wantEqual(t, got, want)
}

func wantEqual(t testing.TB, got, want []eris.Block) {
	t.Helper()
	for i, b := range got {
		if b.Err != nil || b.Ref != want[i].Ref || !bytes.Equal(b.Data, want[i].Data) {
			t.Errorf("block %d of %d: got %d bytes and error %v, want its %d bytes", i, len(got), len(b.Data), b.Err, len(want[i].Data))
			return
		}
	}
}
