// Package lzip reads the lzip format as a stream: members of LZMA data, each
// with a checksum. The lzip-go module is not used because it holds a whole file
// in memory and reads one member only.
package lzip

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/ulikunitz/xz/lzma"
)

// Magic starts every member.
const Magic = "LZIP"

// MaxDictionary is the largest dictionary accepted: four times that of lzip -9.
const MaxDictionary = 128 << 20

const (
	headerSize  = 6
	trailerSize = 20
)

// ErrCorrupt means that the input was read, and is not valid lzip data.
var ErrCorrupt = errors.New("corrupt lzip data")

// Reader decompresses all the members of its input.
type Reader struct {
	in      input
	most    int64
	member  *lzma.Reader // nil between members
	started bool
	dict    int64
	crc     uint32
	size    uint64
	err     error
}

// NewReader returns a Reader whose dictionary is no larger than most, the most
// output that the caller will read. Errors of r are passed on unchanged.
func NewReader(r io.Reader, most int64) *Reader {
	return &Reader{in: input{r: bufio.NewReaderSize(r, 32<<10)}, most: most}
}

// Dictionary returns the size of the dictionary in use.
func (z *Reader) Dictionary() int64 { return z.dict }

// Read returns io.EOF only after the last checksum has matched.
func (z *Reader) Read(p []byte) (n int, _ error) {
	for z.err == nil && n == 0 && len(p) > 0 {
		var err error
		if z.member == nil {
			z.err = z.more()
			if z.err != nil {
				break
			}
			err = z.begin()
		} else {
			n, err = z.readMember(p)
		}
		if z.in.err != nil {
			z.err = z.in.err
		} else if err != nil {
			z.err = fmt.Errorf("%w: %s", ErrCorrupt, err.Error())
		}
	}
	return n, z.err
}

// more returns io.EOF if no member follows. Like lzip, it ignores other trailing data.
func (z *Reader) more() error {
	next, err := z.in.r.Peek(len(Magic))
	switch {
	case err != nil && err != io.EOF:
		return err
	case !z.started, len(next) > 0 && string(next) == Magic[:len(next)]:
		return nil
	}
	return io.EOF
}

func (z *Reader) begin() (err error) {
	z.started, z.in.count, z.crc, z.size = true, 0, 0, 0
	var h [headerSize]byte
	if _, err := io.ReadFull(&z.in, h[:]); err != nil || string(h[:5]) != Magic+"\x01" {
		return errors.New("no header of version 1")
	}
	dict := int64(1) << (h[5] & 0x1f)
	dict -= dict / 16 * int64(h[5]>>5)
	z.dict = max(min(dict, z.most), lzma.MinDictCap)
	if z.dict > MaxDictionary {
		return fmt.Errorf("its dictionary of %d bytes is over the limit of %d", dict, MaxDictionary)
	}
	// The header of the classic LZMA format: lzip's fixed properties, and no length.
	z.in.prefix = binary.LittleEndian.AppendUint32([]byte{0x5d}, uint32(z.dict))
	z.in.prefix = binary.LittleEndian.AppendUint64(z.in.prefix, 1<<64-1)
	z.member, err = lzma.NewReader(&z.in)
	return err
}

func (z *Reader) readMember(p []byte) (int, error) {
	n, err := z.member.Read(p)
	z.crc = crc32.Update(z.crc, crc32.IEEETable, p[:n])
	z.size += uint64(n)
	if err != io.EOF { //nolint:errorlint // a failed fetch may wrap io.EOF, and is not the end
		return n, err
	}
	z.member = nil
	var t [trailerSize]byte
	if _, err := io.ReadFull(&z.in, t[:]); err != nil {
		return n, errors.New("it is cut short")
	}
	if le := binary.LittleEndian; le.Uint32(t[:]) != z.crc || le.Uint64(t[4:]) != z.size || le.Uint64(t[12:]) != z.in.count {
		return n, errors.New("its checksum or length does not match")
	}
	return n, nil
}

// input counts the bytes of a member and remembers why reading failed.
type input struct {
	r      *bufio.Reader
	prefix []byte // given out by Read first, and not counted
	count  uint64
	err    error
}

func (in *input) note(err error) error {
	if err != nil && err != io.EOF { //nolint:errorlint // a failed fetch may wrap io.EOF, and is not the end
		in.err = err
	}
	return err
}

func (in *input) Read(p []byte) (int, error) {
	if n := copy(p, in.prefix); n > 0 {
		in.prefix = in.prefix[n:]
		return n, nil
	}
	n, err := in.r.Read(p)
	in.count += uint64(n)
	return n, in.note(err)
}

func (in *input) ReadByte() (byte, error) {
	b, err := in.r.ReadByte()
	in.count++
	return b, in.note(err)
}
