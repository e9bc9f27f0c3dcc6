// Package textfile reads small text files in the forms that editors and shells
// save them in: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and
// with any line ends. Every read has a limit on its size, since the path comes
// from the user and may name a disk or a device by mistake.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrNotText means that a file holds NUL bytes that no known encoding explains.
var ErrNotText = errors.New("it is not a text file; save it as UTF-8")

// Read returns the text of a file of at most limit bytes, as Decode gives it.
func Read(path string, limit int64) (string, error) {
	raw, err := ReadFile(path, limit)
	if err != nil {
		return "", err
	}
	text, err := Decode(raw)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// ReadFile returns the bytes of a file, and refuses more than limit. Unlike
// [os.ReadFile], it is safe from a mistaken path such as that of a disk.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > limit {
		return nil, fmt.Errorf("%s: %w", path, tooLong(limit))
	}
	raw, err := ReadBytes(f, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return raw, nil
}

func tooLong(limit int64) error {
	return fmt.Errorf("it is over %d bytes long; is it the right file?", limit)
}

// ReadBytes reads all of r, and refuses more than limit bytes.
func ReadBytes(r io.Reader, limit int64) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err == nil && int64(len(raw)) > limit {
		return nil, tooLong(limit)
	}
	return raw, err
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Decode turns UTF-16 and UTF-32 into UTF-8, drops a byte-order mark and makes
// every line end in LF. Other bytes stay as they are: they may be file names.
func Decode(raw []byte) (string, error) {
	if wide, unit := wideEncoding(raw); wide != nil {
		if len(raw)%unit != 0 {
			return "", errors.New("it starts as UTF-16 or UTF-32 and does not go on so; save it as UTF-8")
		}
		var err error
		if raw, err = wide.NewDecoder().Bytes(raw); err != nil {
			return "", ErrNotText
		}
	}
	if bytes.IndexByte(raw, 0) >= 0 {
		return "", ErrNotText
	}
	text := strings.TrimLeft(string(raw), "\ufeff")
	return lineEnds.Replace(strings.TrimSuffix(text, "\x1a")), nil
}

// wideEncoding recognises a byte-order mark, or a first character in ASCII.
func wideEncoding(raw []byte) (e encoding.Encoding, unit int) {
	switch {
	case bytes.HasPrefix(raw, []byte{0xff, 0xfe, 0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case bytes.HasPrefix(raw, []byte{0, 0, 0xfe, 0xff}):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case len(raw) < 2:
		return nil, 1
	case raw[0] == 0xff && raw[1] == 0xfe, raw[0] != 0 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case raw[0] == 0xfe && raw[1] == 0xff, raw[0] == 0 && raw[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 1
}
