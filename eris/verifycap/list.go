package verifycap

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/erisfs/erisfs/eris"
)

// MaxBlocks is the greatest number of references in a list: 128 TiB of content.
const MaxBlocks = 1 << 32

// ErrList means that content is not a shadow list that this version can read.
var ErrList = errors.New("not a valid shadow list")

const (
	magic       = "ERISLIST"
	listVersion = 1
	headerLen   = len(magic) + 1 + 8*len(sizes)
	refLen      = len(eris.Reference{})
)

// sizes are the sections of a list, in order.
var sizes = [...]eris.BlockSize{eris.Size1K, eris.Size4K, eris.Size32K}

// List gathers the references for a shadow list. The zero value is empty.
type List struct {
	refs [len(sizes)][]eris.Reference
}

// Add puts a block on the list.
func (l *List) Add(ref eris.Reference, size eris.BlockSize) error {
	section := slices.Index(sizes[:], size)
	if section < 0 {
		return fmt.Errorf("%w: no block is %d bytes long", ErrList, size)
	}
	l.refs[section] = append(l.refs[section], ref)
	return nil
}

// Write stores the list. The same set of blocks always gives the same
// capability, and the list does not show their order in the content.
func (l *List) Write(ctx context.Context, to eris.Putter) (Capability, error) {
	header := append([]byte(magic), listVersion)
	for i, refs := range l.refs {
		slices.SortFunc(refs, compare)
		l.refs[i] = slices.Compact(refs)
		header = binary.BigEndian.AppendUint64(header, uint64(len(l.refs[i])))
	}
	w, err := eris.NewWriter(ctx, to, eris.Options{Version: eris.V10})
	if err != nil {
		return Capability{}, err
	}
	// The buffer keeps its first error for Flush.
	buffer := bufio.NewWriterSize(w, 1<<16)
	_, _ = buffer.Write(header)
	for _, refs := range l.refs {
		for i := range refs {
			_, _ = buffer.Write(refs[i][:])
		}
	}
	flushErr := buffer.Flush()
	if err := w.Close(); err != nil {
		return Capability{}, err
	}
	if flushErr != nil {
		return Capability{}, flushErr
	}
	return Capability{List: w.Capability()}, nil
}

func compare(a, b eris.Reference) int { return bytes.Compare(a[:], b[:]) }

// Each passes every block on the list to yield, and stops at the first error.
// The blocks of the list itself are not on it: walk c.List for those.
func (c Capability) Each(ctx context.Context, from eris.Getter, yield func(eris.Reference, eris.BlockSize) error) error {
	r, err := eris.Open(ctx, from, c.List)
	if err != nil {
		return err
	}
	return scan(bufio.NewReaderSize(r.Stream(ctx), 1<<18), r.Size(), yield)
}

func scan(r io.Reader, size int64, yield func(eris.Reference, eris.BlockSize) error) error {
	counts, err := readHeader(r, size)
	if err != nil {
		return err
	}
	var ref, last eris.Reference
	for section, count := range counts {
		for i := range count {
			if _, err := io.ReadFull(r, ref[:]); err != nil {
				return err
			}
			// Strict order also keeps a few repeated blocks from posing as a huge list.
			if i > 0 && compare(last, ref) >= 0 {
				return fmt.Errorf("%w: reference %d of section %d is out of order", ErrList, i, section)
			}
			if err := yield(ref, sizes[section]); err != nil {
				return err
			}
			last = ref
		}
	}
	return nil
}

func readHeader(r io.Reader, size int64) (counts [len(sizes)]uint64, err error) {
	var header [headerLen]byte
	if size < int64(headerLen) {
		return counts, fmt.Errorf("%w: it is only %d bytes long", ErrList, size)
	}
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return counts, err
	}
	if string(header[:len(magic)]) != magic {
		return counts, fmt.Errorf("%w: it does not start with %s", ErrList, magic)
	}
	if v := header[len(magic)]; v != listVersion {
		return counts, fmt.Errorf("%w: it is of version %d, which needs a newer erisfs", ErrList, v)
	}
	var total uint64
	for i := range counts {
		counts[i] = binary.BigEndian.Uint64(header[len(magic)+1+8*i:])
		if counts[i] > MaxBlocks-total {
			return counts, fmt.Errorf("%w: it claims more than %d blocks", ErrList, uint64(MaxBlocks))
		}
		total += counts[i]
	}
	if size != int64(headerLen)+int64(total)*int64(refLen) {
		return counts, fmt.Errorf("%w: it claims %d blocks in %d bytes", ErrList, total, size)
	}
	return counts, nil
}
