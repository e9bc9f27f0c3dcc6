package format

import (
	"cmp"
	"iter"
	"slices"

	"golang.org/x/crypto/blake2b"

	"github.com/erisfs/erisfs/eris"
)

const (
	// MaxPackSize bounds a pack, table included. Some hosts take no larger file.
	MaxPackSize = 25<<20 - 1
	// PackHeaderLen is the length of what precedes the references in a table.
	PackHeaderLen = magicLen + 4 + 4*len(blockSizes)

	packMagic = "ERISPAK\x01"
	refLen    = len(eris.Reference{})
)

// blockSizes are the sections of a pack, in order.
var blockSizes = [...]eris.BlockSize{eris.Size32K, eris.Size4K, eris.Size1K}

// A Table starts a pack, and lists its blocks in the order in which they follow.
type Table struct {
	raw    []byte
	counts counts
}

// counts holds the number of blocks in each section.
type counts [len(blockSizes)]int64

func (c counts) blocks() int64   { return c[0] + c[1] + c[2] }
func (c counts) tableLen() int64 { return int64(PackHeaderLen) + c.blocks()*int64(refLen) }

func (c counts) packLen() int64 {
	n := c.tableLen()
	for i, size := range blockSizes {
		n += c[i] * int64(size)
	}
	return n
}

func (c counts) appendHeader(dst []byte, salt uint32) []byte {
	dst = le.AppendUint32(append(dst, packMagic...), salt)
	for _, n := range c {
		dst = le.AppendUint32(dst, uint32(n))
	}
	return dst
}

func countsIn(header []byte) (c counts) {
	for i := range c {
		c[i] = int64(le.Uint32(header[magicLen+4+4*i:]))
	}
	return c
}

func parseCounts(start []byte) (counts, error) {
	if err := checkMagic(start, packMagic); err != nil {
		return counts{}, err
	}
	if len(start) < PackHeaderLen {
		return counts{}, malformed("the pack ends within its header")
	}
	c := countsIn(start)
	if c.blocks() == 0 || c.packLen() > MaxPackSize {
		return counts{}, malformed("the pack claims %d blocks in %d bytes", c.blocks(), c.packLen())
	}
	return c, nil
}

// TableLen returns the length of a pack's table, given at least its header.
func TableLen(start []byte) (int64, error) {
	c, err := parseCounts(start)
	return c.tableLen(), err
}

// ParseTable reads the table at the start of a pack, and checks it against the
// pack's ID. The Table uses the given bytes.
func ParseTable(id PackID, start []byte) (Table, error) {
	c, err := parseCounts(start)
	if err != nil {
		return Table{}, err
	}
	if int64(len(start)) < c.tableLen() {
		return Table{}, malformed("the pack ends within its table")
	}
	t := Table{start[:c.tableLen()], c}
	if t.ID() != id {
		return Table{}, malformed("the pack's table does not match its name")
	}
	return t, nil
}

// AppendPack appends a pack of blocks to dst, and returns its table too. It moves
// larger blocks before smaller ones, and keeps their order otherwise. The caller
// sees to it that their sizes are valid and that they fit in [MaxPackSize].
func AppendPack(dst []byte, blocks []eris.Block) ([]byte, Table) {
	slices.SortStableFunc(blocks, func(a, b eris.Block) int { return cmp.Compare(len(b.Data), len(a.Data)) })
	var c counts
	for i := range blocks {
		c[slices.Index(blockSizes[:], eris.BlockSize(len(blocks[i].Data)))]++
	}
	start := len(dst)
	dst = c.appendHeader(slices.Grow(dst, int(c.packLen())), 0)
	for i := range blocks {
		dst = append(dst, blocks[i].Ref[:]...)
	}
	table := Table{dst[start:], c}
	for i := range blocks {
		dst = append(dst, blocks[i].Data...)
	}
	return dst, table
}

// ID returns the name that a pack with this table has.
func (t Table) ID() PackID {
	sum := blake2b.Sum256(t.raw)
	return PackID(sum[:len(PackID{})])
}

// Resalt changes the table, in place, so that the same blocks get another ID.
func (t Table) Resalt() { le.PutUint32(t.raw[magicLen:], le.Uint32(t.raw[magicLen:])+1) }

// Len returns the number of blocks.
func (t Table) Len() int { return int(t.counts.blocks()) }

// PackLen returns the length of the whole pack.
func (t Table) PackLen() int64 { return t.counts.packLen() }

// Blocks yields each block's reference and its place in the pack with an ID.
func (t Table) Blocks(id PackID) iter.Seq2[eris.Reference, Place] {
	return func(yield func(eris.Reference, Place) bool) {
		entry, offset := PackHeaderLen, uint32(len(t.raw))
		for section, size := range blockSizes {
			for range t.counts[section] {
				if !yield(eris.Reference(t.raw[entry:]), Place{id, offset, size}) {
					return
				}
				entry, offset = entry+refLen, offset+uint32(size)
			}
		}
	}
}

// At returns the reference of the block that starts at an offset of the pack.
func (t Table) At(offset uint32) (eris.Reference, bool) {
	rest, before := int64(offset)-int64(len(t.raw)), int64(0)
	for section, size := range blockSizes {
		slot := rest / int64(size)
		if rest >= 0 && slot < t.counts[section] && rest%int64(size) == 0 {
			return eris.Reference(t.raw[int64(PackHeaderLen)+(before+slot)*int64(refLen):]), true
		}
		rest, before = rest-t.counts[section]*int64(size), before+t.counts[section]
	}
	return eris.Reference{}, false
}

// RecoverTable makes a table for a whole pack whose own is damaged, by hashing
// its blocks. The result lists what the pack holds now. It fails if the pack's
// length fits neither its header nor blocks of one size.
func RecoverTable(pack []byte) (Table, error) {
	if len(pack) < PackHeaderLen || len(pack) > MaxPackSize {
		return Table{}, malformed("no pack is %d bytes long", len(pack))
	}
	guesses := []counts{countsIn(pack)}
	for section, size := range blockSizes {
		var uniform counts
		uniform[section] = int64((len(pack) - PackHeaderLen) / (refLen + int(size)))
		guesses = append(guesses, uniform)
	}
	for _, c := range guesses {
		if c.blocks() == 0 || c.packLen() != int64(len(pack)) {
			continue
		}
		raw := c.appendHeader(make([]byte, 0, c.tableLen()), 0)
		for _, place := range (Table{pack[:c.tableLen()], c}).Blocks(PackID{}) {
			ref, _ := eris.ReferenceOf(pack[place.Offset:place.End()]) // The size is valid.
			raw = append(raw, ref[:]...)
		}
		return Table{raw, c}, nil
	}
	return Table{}, malformed("neither the pack's table nor its length tells where its blocks lie")
}
