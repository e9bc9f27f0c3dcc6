package bundle

import (
	"errors"
	"fmt"
	"io"
)

// ErrMalformed means that a file is not a bundle, or is cut short.
var ErrMalformed = errors.New("not a valid CBOR bundle")

// A major is a major type of CBOR (RFC 8949, section 3.1).
type major byte

const (
	majorBytes  major = 2
	majorArray  major = 4
	majorMap    major = 5
	majorTag    major = 6
	majorSimple major = 7
)

// The initial bytes that stand alone.
const (
	nullByte  = 0xf6
	breakByte = 0xff
)

// maxChunks bounds the pieces of an indefinite-length byte string: the largest
// block may come a byte at a time.
const maxChunks = 1 << 15

// A head opens a CBOR data item.
type head struct {
	at         int64
	initial    byte
	argument   uint64
	indefinite bool
}

func (h head) major() major { return major(h.initial >> 5) }

func (h head) isTag(number uint64) bool { return h.major() == majorTag && h.argument == number }

func (h head) String() string {
	switch {
	case h.major() == majorTag:
		return fmt.Sprintf("tag %d", h.argument)
	case h.initial == breakByte:
		return "a break code"
	}
	return [...]string{"a number", "a number", "a byte string", "text", "an array", "a map", "", "a simple value"}[h.major()]
}

// An extent is where a byte string lies.
type extent struct {
	at      int64 // of its content, or of the head of its first chunk
	size    int32 // of its content
	chunked bool
}

// A cursor steps through CBOR in a file without reading the content of byte
// strings. CBOR libraries decode whole items, and a bundle is one item.
type cursor struct {
	file     io.ReaderAt
	at, end  int64
	window   []byte // the bytes from windowAt on
	windowAt int64
}

func newCursor(file io.ReaderAt, at, end int64) *cursor {
	return &cursor{file: file, at: at, end: end, window: make([]byte, 0, 512)}
}

func malformed(at int64, format string, args ...any) error {
	return fmt.Errorf("%w: at byte %d, %s", ErrMalformed, at, fmt.Sprintf(format, args...))
}

func (c *cursor) skip(n int) error {
	if int64(n) > c.end-c.at {
		return fmt.Errorf("%w: it is cut short at byte %d; copy or download it again", ErrMalformed, c.end)
	}
	c.at += int64(n)
	return nil
}

// take returns the next few bytes, which last until the next call.
func (c *cursor) take(n int) ([]byte, error) {
	at := c.at
	if err := c.skip(n); err != nil {
		return nil, err
	}
	if c.at > c.windowAt+int64(len(c.window)) {
		c.window, c.windowAt = c.window[:min(int64(cap(c.window)), c.end-at)], at
		if err := readFull(c.file, c.window, at); err != nil {
			return nil, err
		}
	}
	return c.window[at-c.windowAt:][:n], nil
}

func (c *cursor) head() (head, error) {
	h := head{at: c.at}
	b, err := c.take(1)
	if err != nil {
		return h, err
	}
	h.initial = b[0]
	switch info := h.initial & 31; {
	case info < 24:
		h.argument = uint64(info)
	case info < 28:
		b, err = c.take(1 << (info - 24))
		for _, digit := range b {
			h.argument = h.argument<<8 | uint64(digit)
		}
	case info == 31 && h.major() >= majorBytes && h.major() != majorTag:
		h.indefinite = true
	default:
		err = malformed(h.at, "%#02x starts no CBOR item", h.initial)
	}
	return h, err
}

// each passes visit the head of each element of an array, key of a map or chunk
// of a string. Visit must step over the rest of it.
func (c *cursor) each(container head, visit func(head) error) error {
	for i := uint64(0); container.indefinite || i < container.argument; i++ {
		h, err := c.head()
		if err != nil {
			return err
		}
		if container.indefinite && h.initial == breakByte {
			break
		}
		if err := visit(h); err != nil {
			return err
		}
	}
	return nil
}

// byteString steps over the byte string that h opens, which should be what.
func (c *cursor) byteString(h head, what string) (extent, error) {
	e, chunks := extent{at: c.at, chunked: h.indefinite}, 0
	step := func(part head) error {
		chunks++
		switch {
		case part.major() != majorBytes || part.indefinite:
			return malformed(part.at, "there is %v in place of %s", part, what)
		case part.argument > uint64(maxBlockSize-e.size):
			return malformed(h.at, "a byte string is longer than any block")
		case chunks > maxChunks:
			return malformed(h.at, "a byte string has over %d chunks", maxChunks)
		}
		e.size += int32(part.argument)
		return c.skip(int(part.argument))
	}
	var err error
	if h.major() == majorBytes && h.indefinite {
		err = c.each(h, step)
	} else {
		err = step(h)
	}
	return e, err
}

// read fills dst, which is e.size bytes long, from a file that ends at end.
func (e extent) read(file io.ReaderAt, end int64, dst []byte) error {
	if !e.chunked {
		return readFull(file, dst, e.at)
	}
	c := newCursor(file, e.at, end)
	for len(dst) > 0 {
		h, err := c.head()
		if err != nil {
			return err
		}
		if h.major() != majorBytes || h.argument > uint64(len(dst)) {
			return malformed(h.at, "the file has changed since it was opened")
		}
		if err := readFull(file, dst[:h.argument], c.at); err != nil {
			return err
		}
		c.at, dst = c.at+int64(h.argument), dst[h.argument:]
	}
	return nil
}

func readFull(file io.ReaderAt, dst []byte, at int64) error {
	n, err := file.ReadAt(dst, at)
	switch {
	case n == len(dst):
		return nil
	case errors.Is(err, io.EOF):
		return malformed(at+int64(n), "the file has been cut since it was opened")
	}
	return err
}
