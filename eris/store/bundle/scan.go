package bundle

import (
	"io"
	"slices"

	"github.com/erisfs/erisfs/eris"
)

// The CBOR tags of a bundle.
const (
	selfDescribedTag = 55799
	bundleTag        = 1701996915
	capabilityTag    = 276
)

const (
	maxBlockSize   = int32(eris.Size32K)
	referenceSize  = int32(len(eris.Reference{}))
	capabilitySize = 66

	// maxEntries bounds blocks and references together, and with them the
	// memory of an index. It allows 512 GiB of large blocks.
	maxEntries      = 1 << 24
	maxCapabilities = 1 << 12
)

// Capabilities returns the different capabilities in a bundle of size bytes, in
// order. It checks the form of the whole bundle, but reads no block.
func Capabilities(file io.ReaderAt, size int64) ([]eris.Capability, error) {
	s := scanner{
		cursor:      newCursor(file, 0, size),
		onBlock:     func(*eris.Reference, extent) error { return nil },
		onReference: func(eris.Reference) {},
	}
	if err := s.scan(); err != nil {
		return nil, err
	}
	return s.capabilities, nil
}

// A scanner goes through the elements of a bundle.
type scanner struct {
	*cursor
	onBlock     func(*eris.Reference, extent) error // nil for a block outside a map
	onReference func(eris.Reference)

	capabilities              []eris.Capability
	entries, capabilitiesSeen int
}

func (s *scanner) scan() error {
	if s.end == 0 {
		return nil // a sequence of nothing
	}
	h, err := s.head()
	if err == nil && h.isTag(selfDescribedTag) {
		h, err = s.head()
	}
	tagged := err == nil && h.isTag(bundleTag)
	if tagged {
		h, err = s.head()
	}
	switch {
	case err != nil:
		return err
	case h.major() == majorArray:
		return s.array(h)
	case !tagged:
		err = s.element(h)
	case h.initial != nullByte:
		err = malformed(h.at, "there is %v in place of an array or null", h)
	}
	for err == nil && s.at < s.end {
		if h, err = s.head(); err == nil {
			err = s.element(h)
		}
	}
	return err
}

func (s *scanner) array(h head) error {
	if err := s.each(h, s.element); err != nil {
		return err
	}
	if s.at < s.end {
		return malformed(s.at, "more follows the end of the bundle")
	}
	return nil
}

func (s *scanner) element(h head) error {
	switch {
	case h.major() == majorMap:
		return s.each(h, s.pair)
	case h.isTag(capabilityTag):
		return s.capability()
	}
	e, err := s.byteString(h, "a block, a reference, a map or a capability")
	if err != nil {
		return err
	}
	if e.size != referenceSize {
		return s.block(h, nil, e)
	}
	var ref eris.Reference
	if err := e.read(s.file, s.end, ref[:]); err != nil {
		return err
	}
	s.onReference(ref)
	return s.count(h)
}

func (s *scanner) pair(key head) error {
	var ref eris.Reference
	if err := s.exactly(key, ref[:], "a reference"); err != nil {
		return err
	}
	value, err := s.head()
	if err != nil {
		return err
	}
	e, err := s.byteString(value, "a block")
	if err != nil {
		return err
	}
	return s.block(value, &ref, e)
}

func (s *scanner) block(h head, ref *eris.Reference, e extent) error {
	if !eris.BlockSize(e.size).Valid() {
		return malformed(h.at, "a byte string has %d bytes, which no block has", e.size)
	}
	if err := s.count(h); err != nil {
		return err
	}
	return s.onBlock(ref, e)
}

func (s *scanner) count(h head) error {
	s.entries++
	if s.entries > maxEntries {
		return malformed(h.at, "it passes the limit of %d blocks and references", maxEntries)
	}
	return nil
}

func (s *scanner) capability() error {
	h, err := s.head()
	if err != nil {
		return err
	}
	var (
		raw [capabilitySize]byte
		c   eris.Capability
	)
	if err := s.exactly(h, raw[:], "a capability"); err != nil {
		return err
	}
	if c.UnmarshalBinary(raw[:]) != nil {
		return malformed(h.at, "a capability names no block size")
	}
	s.capabilitiesSeen++
	if s.capabilitiesSeen > maxCapabilities {
		return malformed(h.at, "it passes the limit of %d capabilities", maxCapabilities)
	}
	if !slices.Contains(s.capabilities, c) {
		s.capabilities = append(s.capabilities, c)
	}
	return nil
}

// exactly reads a short byte string of the length of dst.
func (s *scanner) exactly(h head, dst []byte, what string) error {
	if h.major() == majorBytes && h.argument == uint64(len(dst)) {
		b, err := s.take(len(dst))
		copy(dst, b)
		return err
	}
	e, err := s.byteString(h, what)
	if err != nil {
		return err
	}
	if int(e.size) != len(dst) {
		return malformed(h.at, "%s has %d bytes, not %d", what, e.size, len(dst))
	}
	return e.read(s.file, s.end, dst)
}
