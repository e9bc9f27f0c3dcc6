package plaintar

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// HeaderSize is the length of a tar header, and the unit to which data is padded.
const HeaderSize = 512

type header [HeaderSize]byte

// IsHeader reports whether b starts with a tar header whose checksum is right.
func IsHeader(b []byte) bool {
	if len(b) < HeaderSize {
		return false
	}
	var unsigned, signed int64 // old tars added up signed bytes
	for i, c := range b[:HeaderSize] {
		if i >= 148 && i < 156 {
			c = ' '
		}
		unsigned, signed = unsigned+int64(c), signed+int64(int8(c))
	}
	var f fields
	sum := f.number("checksum", b[148:156], 1, math.MaxInt32)
	return f.err == nil && (sum == unsigned || sum == signed)
}

func (h *header) flag() byte { return h[156] }

func (h *header) name() string {
	name := cString(h[:100])
	if string(h[257:263]) != "ustar\x00" {
		return name
	}
	prefix := h[345:500]
	if string(h[508:]) == "tar\x00" { // star keeps times at the end of the field
		prefix = prefix[:131]
	}
	if prefix[0] == 0 {
		return name
	}
	return cString(prefix) + "/" + name
}

func cString(b []byte) string {
	b, _, _ = bytes.Cut(b, []byte{0})
	return string(b)
}

func padded(size int64) int64 { return (size + HeaderSize - 1) &^ (HeaderSize - 1) }

// fields parses the numbers of one entry, and keeps the first error.
type fields struct{ err error }

func (f *fields) failf(format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf(format, args...)
	}
}

func (f *fields) within(what string, n int64, err error, least, most int64) int64 {
	if err != nil || n < least || n > most {
		f.failf("its %s is not a number from %d to %d", what, least, most)
		return 0
	}
	return n
}

// number reads a field in octal, or in GNU's base 256.
func (f *fields) number(what string, b []byte, least, most int64) int64 {
	var (
		n   int64
		err error
	)
	if b[0]&0x80 != 0 {
		n = int64(int8(b[0]<<1) >> 1)
		for _, c := range b[1:] {
			if n<<8>>8 != n {
				err = strconv.ErrRange
			}
			n = n<<8 | int64(c)
		}
	} else if text := strings.TrimSpace(cString(bytes.TrimLeft(b, " \x00"))); text != "" {
		n, err = strconv.ParseInt(text, 8, 64)
	}
	return f.within(what, n, err, least, most)
}

// decimal reads a number in a PAX record or a sparse map.
func (f *fields) decimal(what, text string, most int64) int64 {
	n, err := strconv.ParseInt(text, 10, 64)
	return f.within(what, n, err, 0, most)
}

// time reads seconds with an optional sign and fraction.
func (f *fields) time(text string) time.Time {
	whole, fraction, _ := strings.Cut(text, ".")
	sec, err := strconv.ParseInt(whole, 10, 64)
	sec = f.within("time", sec, err, -maxSeconds, maxSeconds)
	nsec := f.decimal("time", (fraction + "000000000")[:9], 1e9)
	if strings.HasPrefix(whole, "-") {
		nsec = -nsec
	}
	return time.Unix(sec, nsec)
}
