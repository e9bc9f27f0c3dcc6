package archive

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/bits"
)

const (
	formatVersion = 1
	// maxBases bounds the other archives that one may point into.
	maxBases = 4096
	// maxTar and maxRecords keep sums of offsets and counts far from overflow.
	maxTar, maxRecords = 1 << 60, 1 << 40
)

var trailerMagic = [8]byte{'e', 'r', 'i', 's', 'f', 's', 0, 0xe5}

// features are what a reader must know to read an archive.
type features uint32

const (
	featureBases features = 1 << iota

	knownFeatures = featureBases
)

// traits are facts about an archive that a reader may ignore.
type traits uint32

const (
	traitXattrs traits = 1 << iota
	traitACLs
)

// trailer ends a container. Every later version keeps its last three fields.
type trailer struct {
	Kind   skipKind
	Length uint32
	// Offset is the trailer's own, which tells a container from content that ends in one.
	Offset           int64
	Index, Frames    tableRoot
	BasesAt, Bases   int64
	Inodes, DataSize int64
	Traits           traits
	// StartupDistance is how far before the trailer the start-up list begins, or 0.
	StartupDistance uint32
	Features        features
	Version         uint32
	Magic           [8]byte
}

var trailerLen = binary.Size(trailer{})

func (t trailer) encode() []byte {
	t.Kind, t.Length = skipTrailer, uint32(trailerLen-skipHeader)
	t.Version, t.Magic = formatVersion, trailerMagic
	b, _ := binary.Append(nil, le, t) // fails only for a type of no fixed size
	return b
}

func readTrailer(ctx context.Context, src Source) (t trailer, err error) {
	at := src.Size() - int64(trailerLen)
	if at < 0 {
		return t, ErrFormat
	}
	raw := make([]byte, trailerLen)
	if err := readFull(ctx, src, raw, at); err != nil {
		return t, err
	}
	_, _ = binary.Decode(raw, le, &t) // raw has the right length
	switch unknown := t.Features &^ knownFeatures; {
	case t.Magic != trailerMagic:
		return t, ErrFormat
	case t.Version != formatVersion:
		return t, fmt.Errorf("%w: it has format version %d and this erisfs reads version %d; upgrade erisfs", ErrUnsupported, t.Version, formatVersion)
	case t.Kind != skipTrailer || t.Offset != at:
		return t, ErrFormat
	case unknown != 0:
		return t, fmt.Errorf("%w: it needs feature %d, which this erisfs lacks; upgrade erisfs", ErrUnsupported, bits.TrailingZeros32(uint32(unknown)))
	}
	return t, t.check()
}

func (t trailer) check() error {
	switch {
	case !t.Index.fits(t.Frames.Start, maxRecords):
		return malformedf("the trailer's place or count of the index is impossible")
	case !t.Frames.fits(t.Offset, maxTar):
		return malformedf("the trailer's place or count of the frame table is impossible")
	case t.Inodes < 1 || t.Inodes > t.Index.End || t.DataSize < 0:
		return malformedf("the trailer's totals are impossible")
	case t.Bases < 0 || t.Bases > maxBases || (t.Bases > 0) != (t.Features&featureBases != 0):
		return malformedf("the trailer names %d bases; the limit is %d", t.Bases, maxBases)
	case t.BasesAt < 0 || t.BasesAt > t.Offset-t.Bases*baseLen:
		return malformedf("the list of bases lies outside the archive")
	}
	return nil
}

// readFull fills p from a range that is known to lie within src.
func readFull(ctx context.Context, src Source, p []byte, off int64) error {
	if n, err := src.ReadAt(ctx, p, off); n < len(p) {
		return err
	}
	return nil
}
