// Package captext is the text form of the capabilities that erisfs adds to
// ERIS: urn:erisfs:KIND:BASE32, where the bytes are a version, a body and a
// check that catches typing errors.
package captext

import (
	"bytes"
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"strings"
	"unicode"

	"github.com/erisfs/erisfs/eris"
)

const (
	prefix   = "urn:erisfs:"
	version  = 1
	checkLen = 4
	// maxText bounds a capability together with the white space in and around it.
	maxText = 4096
)

var encoding = base32.StdEncoding.WithPadding(base32.NoPadding)

// Format returns the text for a body of some kind.
func Format(kind string, body []byte) string {
	raw := append([]byte{version}, body...)
	return prefix + kind + ":" + encoding.EncodeToString(append(raw, check(kind, raw)...))
}

func check(kind string, raw []byte) []byte {
	sum := sha256.Sum256(append([]byte(kind+":"), raw...))
	return sum[:checkLen]
}

// Kind returns the kind that text claims to be, or "" if it is no such text.
func Kind(text string) string {
	kind, _ := split(text)
	return kind
}

// split ignores case, white space, quotes and angle brackets, as eris.ParseURN does.
func split(text string) (kind, rest string) {
	if len(text) > maxText {
		return "", ""
	}
	rest, ok := strings.CutPrefix(strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.In(r, unicode.Cf, unicode.Quotation_Mark) || strings.ContainsRune("<>`", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text), prefix)
	if !ok {
		return "", ""
	}
	kind, rest, _ = strings.Cut(rest, ":")
	return kind, strings.ToUpper(rest)
}

// Parse returns the body of a text of the given kind, which must have size
// bytes. Its errors never repeat the text.
func Parse(text, kind string, size int) ([]byte, error) {
	found, rest := split(text)
	if found != kind {
		return nil, fmt.Errorf("%w: it does not start with %s%s: (copy all of it)", eris.ErrMalformed, prefix, kind)
	}
	raw, err := encoding.DecodeString(rest)
	sound := err == nil && len(raw) > checkLen && encoding.EncodeToString(raw) == rest &&
		bytes.Equal(raw[len(raw)-checkLen:], check(kind, raw[:len(raw)-checkLen]))
	want := encoding.EncodedLen(1 + size + checkLen)
	switch {
	case sound && raw[0] != version:
		return nil, fmt.Errorf("%w: it is of version %d, which needs a newer erisfs", eris.ErrMalformed, raw[0])
	case len(rest) < want:
		return nil, fmt.Errorf("%w: it is cut short: it has %d of %d characters after the prefix", eris.ErrMalformed, len(rest), want)
	case len(rest) > want:
		return nil, fmt.Errorf("%w: it is too long: it has %d characters after the prefix, not %d", eris.ErrMalformed, len(rest), want)
	case !sound:
		return nil, fmt.Errorf("%w: it is mistyped: its check digits do not match", eris.ErrMalformed)
	}
	return raw[1 : 1+size], nil
}
