package archive

import "encoding/binary"

// fields reads the numbers and strings of a page. After the first error it
// returns zeros, so that a parser can check once for each entry.
type fields struct {
	data []byte
	text string // the same bytes, for strings that need no copy
	at   int
	err  error
}

func (f *fields) failf(format string, args ...any) {
	if f.err == nil {
		f.err = malformedf(format, args...)
	}
	f.at = len(f.data)
}

func (f *fields) done() bool { return f.at == len(f.data) }

// number reads an unsigned varint of at most limit.
func (f *fields) number(what string, limit int64) int64 {
	v, n := binary.Uvarint(f.data[f.at:])
	switch {
	case n <= 0:
		f.failf("a page ends within %s", what)
		return 0
	case limit < 0 || v > uint64(limit):
		f.failf("%s is %d; at most %d is possible", what, v, limit)
		return 0
	}
	f.at += n
	return int64(v)
}

// signed reads a zigzag varint.
func (f *fields) signed(what string) int64 {
	v, n := binary.Varint(f.data[f.at:])
	if n <= 0 {
		f.failf("a page ends within %s", what)
		return 0
	}
	f.at += n
	return v
}

// bytes reads a length of at most limit, and that many bytes.
func (f *fields) bytes(what string, limit int64) string {
	n := int(f.number(what, limit))
	if n > len(f.data)-f.at {
		f.failf("%s is %d, which is past the end of its page", what, n)
		return ""
	}
	f.at += n
	return f.text[f.at-n : f.at]
}

func appendNumber[N ~int | ~int64 | ~uint8 | ~uint16 | ~uint32](dst []byte, n N) []byte {
	return binary.AppendUvarint(dst, uint64(n))
}

func appendBytes(dst []byte, s string) []byte { return append(appendNumber(dst, len(s)), s...) }
