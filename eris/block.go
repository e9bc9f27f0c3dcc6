package eris

import (
	"context"
	"encoding/base32"
	"fmt"

	"github.com/erisfs/erisfs/eris/internal/kernel"
)

// BlockSize is the length in bytes of every block of some content.
type BlockSize int

// The block sizes. Size4K belongs to ERIS 0.1 alone.
const (
	Size1K  BlockSize = 1 << 10
	Size4K  BlockSize = 4 << 10
	Size32K BlockSize = 32 << 10
)

// Valid reports whether some version of ERIS has blocks of this size.
func (s BlockSize) Valid() bool { return s == Size1K || s == Size4K || s == Size32K }

// Reference names a block: it is the BLAKE2b-256 of its encrypted bytes.
type Reference [32]byte

var base32Text = base32.StdEncoding.WithPadding(base32.NoPadding)

// ReferenceOf returns the reference of a block, whose size must be valid.
func ReferenceOf(block []byte) (Reference, error) {
	if !BlockSize(len(block)).Valid() {
		return Reference{}, fmt.Errorf("%w: no block is %d bytes long", ErrDamaged, len(block))
	}
	return sum(nil, block), nil
}

// ParseReference reads the form that [Reference.String] writes, and no other.
func ParseReference(s string) (Reference, error) {
	var ref Reference
	if len(s) == base32Text.EncodedLen(len(ref)) {
		if _, err := base32Text.Decode(ref[:], []byte(s)); err == nil && ref.String() == s {
			return ref, nil
		}
	}
	return Reference{}, fmt.Errorf("%.60q is not a block reference (52 upper-case Base32 characters)", s)
}

// String returns the reference as 52 upper-case Base32 characters.
func (r Reference) String() string { return base32Text.EncodeToString(r[:]) }

// Block is one encrypted block on its way to or from a store. Make a new
// value for each request: a Block remembers that it passed [Check].
type Block struct {
	Ref  Reference
	Data []byte
	// Err says why a Getter could not fill Data.
	Err error
	// At says where the block lies in the content that is being read or written.
	// It is zero if that is not known. A wrapper that makes new Blocks copies it.
	At Position

	checked bool
}

// A Position places a block in the tree of some content. A store that keeps
// blocks in content order finds them by it, without an index of references.
type Position struct {
	// Root is the reference of the content's root block. It is zero while the
	// content is being written.
	Root Reference
	// Level is 0 for a leaf, and Index counts the blocks of a level from 0.
	Level uint8
	Index int64
}

// A Getter reads blocks. It is safe for concurrent use, and not trusted.
type Getter interface {
	// Get copies each block into its Data, a buffer that the caller provides,
	// cuts Data to the block's length and clears Err. If it cannot, it leaves
	// the length of Data alone and sets Err to an error that wraps ErrMissing,
	// ErrDamaged (also when the buffer is too short), ErrUnreachable or the
	// context's error. It does not touch blocks after it returns.
	Get(ctx context.Context, blocks []Block)
}

// A Putter writes blocks. It is safe for concurrent use.
type Putter interface {
	// Put stores all of the blocks or fails. It neither changes them nor uses
	// them after it returns. A block that is already there is no error.
	Put(ctx context.Context, blocks []Block) error
}

// A Prefetcher is a Getter that can fetch blocks before they are asked for.
type Prefetcher interface {
	// Prefetch says that these blocks will probably be wanted soon, in this
	// order. It does not wait, may be ignored, and does not keep refs.
	Prefetch(refs []Reference, size BlockSize)
}

// A RunPrefetcher is a Prefetcher that also gains from knowing positions.
type RunPrefetcher interface {
	// PrefetchRun is like Prefetch, for blocks that follow one another in a level
	// of some content. A Reader calls it in place of Prefetch.
	PrefetchRun(first Position, refs []Reference, size BlockSize)
}

// An Expecter is a Getter that can fetch leaves by their positions alone, in the
// same round trip as the node that names them.
type Expecter interface {
	// Expect says that a node is about to be asked for, and after it count leaves
	// from first on. It does not wait, and may be ignored.
	Expect(node, first Position, count int)
}

// Check hashes the blocks that have no error yet, and sets Err to ErrDamaged
// on those that do not match their reference. It skips blocks that have passed
// before, so that a wrapper can check early, to try another store, at no cost.
func Check(blocks []Block) {
	var (
		batch [2 * kernel.Lanes]*Block
		n     int
	)
	for i := range blocks {
		b := &blocks[i]
		if b.Err != nil || b.checked {
			continue
		}
		if !BlockSize(len(b.Data)).Valid() {
			b.Err = fmt.Errorf("%w: %s is %d bytes long", ErrDamaged, b.Ref, len(b.Data))
			continue
		}
		if n == len(batch) || n > 0 && len(batch[0].Data) != len(b.Data) {
			checkSameSize(batch[:n])
			n = 0
		}
		batch[n] = b
		n++
	}
	checkSameSize(batch[:n])
}

// checkSameSize checks up to 2*kernel.Lanes blocks of one size.
func checkSameSize(batch []*Block) {
	var (
		data [2 * kernel.Lanes][]byte
		sums [2 * kernel.Lanes][32]byte
	)
	for i, b := range batch {
		data[i] = b.Data
	}
	kernel.Sum(sums[:len(batch)], nil, data[:len(batch)])
	for i, b := range batch {
		b.checked = sums[i] == b.Ref
		if !b.checked {
			b.Err = fmt.Errorf("%w: %s does not match its hash", ErrDamaged, b.Ref)
		}
	}
}

// sum hashes one block, keyed unless key is nil.
func sum(key *[32]byte, block []byte) [32]byte {
	var out [1][32]byte
	kernel.Sum(out[:], key, [][]byte{block})
	return out[0]
}
