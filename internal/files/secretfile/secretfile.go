// Package secretfile reads a convergence secret from a file.
//
// A secret that differs by one invisible byte gives other blocks, without any error.
// So text is normalised first: its encoding, line ends, spaces and Unicode form do
// not change the secret.
package secretfile

import (
	"encoding/base32"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/blake2b"
	"golang.org/x/text/unicode/norm"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/textfile"
)

const maxFile = 64 << 10

// Read returns the secret in a file: 32 raw bytes, 64 hexadecimal or 52 Base32
// characters, or one line of other text, which is hashed.
func Read(path string) (eris.Secret, error) {
	f, err := os.Open(path)
	if err != nil {
		return eris.Secret{}, err
	}
	defer f.Close()
	var secret eris.Secret
	raw, err := textfile.ReadBytes(f, maxFile)
	if err == nil {
		secret, err = parse(raw)
	}
	if err != nil {
		return eris.Secret{}, fmt.Errorf("%s: %w (to make a secret: head -c 32 /dev/urandom > FILE)", path, err)
	}
	return secret, nil
}

func parse(raw []byte) (secret eris.Secret, err error) {
	text, isText := asText(raw)
	switch {
	case !isText && len(raw) == len(secret):
		return eris.Secret(raw), nil
	case !isText:
		return secret, fmt.Errorf("it is neither UTF-8 or UTF-16 text nor %d bytes long, but %d", len(secret), len(raw))
	case text == "":
		return secret, errors.New("it is empty")
	}
	digits := strings.ToUpper(strings.Trim(strings.Join(strings.Fields(text), ""), `"'`))
	if b, err := hex.DecodeString(digits); err == nil && len(b) == len(secret) {
		return eris.Secret(b), nil
	}
	if b, err := base32.StdEncoding.DecodeString(strings.TrimRight(digits, "=") + "===="); err == nil && len(b) == len(secret) {
		return eris.Secret(b), nil
	}
	if strings.Contains(text, "\n") {
		return secret, errors.New("it holds several lines, and a passphrase is one")
	}
	return blake2b.Sum256([]byte(norm.NFC.String(strings.Map(plainSpace, text)))), nil
}

// plainSpace replaces no-break and other special spaces, which pasted text often has, with plain ones.
func plainSpace(r rune) rune {
	if unicode.Is(unicode.Zs, r) {
		return ' '
	}
	return r
}

// asText returns what a file says, trimmed, if it is printable text.
func asText(raw []byte) (string, bool) {
	text, err := textfile.Decode(raw)
	unprintable := func(r rune) bool { return !unicode.IsSpace(r) && (unicode.IsControl(r) || r == utf8.RuneError) }
	if err != nil || strings.ContainsFunc(text, unprintable) {
		return "", false
	}
	// Random bytes can pass for UTF-16, but then hardly any character is ASCII.
	if len(raw) == len(eris.Secret{}) && !utf8.Valid(raw) && len(text) > 2*utf8.RuneCountInString(text) {
		return "", false
	}
	return strings.TrimSpace(text), true
}
