package zipreader

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/erisfs/erisfs/archive"
)

// codePages are the numbers by which Windows knows charsets that have other names elsewhere.
var codePages = map[string]string{"cp874": "windows-874", "cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5"}

// Charset returns the charset that has a name, such as "cp866" or "shift_jis".
func Charset(name string) (encoding.Encoding, error) {
	if usual, ok := codePages[strings.ToLower(name)]; ok {
		name = usual
	}
	if charset, err := ianaindex.IANA.Encoding(name); err == nil && charset != nil {
		return charset, nil
	}
	if charset, err := htmlindex.Get(name); err == nil {
		return charset, nil
	}
	return nil, fmt.Errorf("%q is not a known charset; those of Windows include cp437, cp850, cp852, cp866, gbk, big5, shift_jis and euc-kr", name)
}

// decodeName returns a name as UTF-8, or as it is if it comes from Unix, where names are bytes.
func (h *header) decodeName(o Options) (string, error) {
	// The checksum tells whether the entry was renamed by a program that does not know this field.
	if f := h.field(fieldUnicodePath); len(f) > 5 && f[0] == 1 && le.Uint32(f[1:]) == crc32.ChecksumIEEE(h.name) {
		return string(f[5:]), nil
	}
	switch {
	case h.flags&flagUTF8 != 0:
		return string(h.name), nil
	case o.Charset != nil:
		name, err := o.Charset.NewDecoder().Bytes(h.name)
		if err != nil || bytes.ContainsRune(name, utf8.RuneError) {
			return "", unsupportedError("its name is not in the charset given")
		}
		return string(name), nil
	case h.system.isUnix() || utf8.Valid(h.name):
		return string(h.name), nil
	}
	name, err := charmap.CodePage437.NewDecoder().String(string(h.name))
	if o.Guessed != nil {
		o.Guessed(name)
	}
	return name, err
}

var driveLetter = regexp.MustCompile(`^[A-Za-z]:/`)

// normalise returns a path from the top, with single slashes. It must come after
// decoding, since in some charsets the byte of a backslash is also part of letters.
func normalise(name string, from system) (path string, endsInSlash bool, err error) {
	if !from.isUnix() {
		name = driveLetter.ReplaceAllLiteralString(strings.ReplaceAll(name, `\`, "/"), "/")
	}
	var names []string
	for part := range strings.SplitSeq(name, "/") {
		switch {
		case part == "" || part == ".":
			continue
		case part == "..":
			return "", false, errors.New(`a path with ".." could lead outside the archive`)
		case len(part) > archive.MaxName || strings.Contains(part, "\x00"):
			return "", false, fmt.Errorf("a name holds a NUL or is over %d bytes long", archive.MaxName)
		case len(names) == archive.MaxDepth:
			return "", false, fmt.Errorf("a path has over %d names", archive.MaxDepth)
		}
		names = append(names, part)
	}
	return strings.Join(names, "/"), strings.HasSuffix(name, "/"), nil
}
