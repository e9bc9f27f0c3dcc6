package eris

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
)

// Version is a version of ERIS. The zero value is the default, 0.2.
type Version uint8

// The versions of ERIS.
const (
	V02 Version = iota // urn:erisx2:
	V10                // urn:eris:
	V01                // urn:erisx:
)

// ParseVersion reads a version by the name that its URNs carry, in any case.
func ParseVersion(name string) (Version, error) {
	switch strings.ToLower(name) {
	case "erisx2":
		return V02, nil
	case "eris":
		return V10, nil
	case "erisx":
		return V01, nil
	case "erisx3":
		return 0, fmt.Errorf("%w: erisx3 was a short-lived draft and is not supported; encode the content again", ErrMalformed)
	}
	return 0, fmt.Errorf("%w: unknown encoding %.12q; the encodings are erisx2, eris and erisx", ErrMalformed, name)
}

// String returns the name that the version's URNs carry.
func (v Version) String() string {
	switch v {
	case V02:
		return "erisx2"
	case V10:
		return "eris"
	case V01:
		return "erisx"
	}
	return fmt.Sprintf("Version(%d)", uint8(v))
}

// Key decrypts a block.
type Key [32]byte

// Secret is a convergence secret. Content encoded under different secrets
// shares no block, so that a guess at it cannot be confirmed without the
// secret. The zero value is no secret.
type Secret [32]byte

// Capability names some content and grants access to it.
type Capability struct {
	Version   Version
	BlockSize BlockSize
	// Level is the height of the root: 0 if it is the only block.
	Level uint8
	Root  Reference
	Key   Key
	// VerifyOnly marks an ERIS 0.1 verification capability.
	VerifyOnly bool
}

const (
	binaryLen    = 66
	binaryLenV01 = 67
	// maxURNText bounds a URN together with the white space in and around it.
	maxURNText = 4096
)

// ParseURN reads a URN in any letter case, and ignores white space, quotes and
// angle brackets in and around it. Its errors never repeat the key.
func ParseURN(text string) (Capability, error) {
	if len(text) > maxURNText {
		return Capability{}, fmt.Errorf("%w: it is over %d bytes long", ErrMalformed, maxURNText)
	}
	parts := strings.SplitN(strings.Map(dropDecoration, text), ":", 3)
	if len(parts) != 3 || !strings.EqualFold(parts[0], "urn") {
		return Capability{}, fmt.Errorf("%w: a URN starts with urn:erisx2:, urn:eris: or urn:erisx: (copy all of it)", ErrMalformed)
	}
	version, err := ParseVersion(parts[1])
	if err != nil {
		return Capability{}, err
	}
	raw, err := decodeURNBody(version, parts[2])
	if err != nil {
		return Capability{}, err
	}
	var c Capability
	if err := c.UnmarshalBinary(raw); err != nil {
		return Capability{}, err
	}
	if version == V10 && c.Version != V10 {
		return Capability{}, fmt.Errorf("%w: it starts like an ERIS 0.2 capability; try urn:erisx2: in front of it", ErrMalformed)
	}
	// Late drafts of 0.2 wrote the size codes of 1.0.
	c.Version = version
	return c, nil
}

func dropDecoration(r rune) rune {
	if unicode.IsSpace(r) || unicode.In(r, unicode.Cf, unicode.Quotation_Mark) || strings.ContainsRune("<>`", r) {
		return -1
	}
	return r
}

func decodeURNBody(version Version, body string) ([]byte, error) {
	body = strings.ToUpper(strings.TrimRight(body, "="))
	if i := strings.IndexFunc(body, func(r rune) bool { return (r < 'A' || r > 'Z') && (r < '2' || r > '7') }); i >= 0 {
		return nil, fmt.Errorf("%w: the URN is mistyped: character %d after the prefix is not one of A-Z and 2-7", ErrMalformed, i+1)
	}
	want := base32Text.EncodedLen(binaryLen)
	if version == V01 {
		want = base32Text.EncodedLen(binaryLenV01)
	}
	if len(body) < want {
		return nil, fmt.Errorf("%w: the URN is cut short: it has %d of %d characters after the prefix", ErrMalformed, len(body), want)
	}
	if len(body) > want {
		return nil, fmt.Errorf("%w: the URN is too long: it has %d characters after the prefix, not %d", ErrMalformed, len(body), want)
	}
	raw, err := base32Text.DecodeString(body)
	if err != nil || base32Text.EncodeToString(raw) != body {
		return nil, fmt.Errorf("%w: the URN is mistyped: it cannot end in that character", ErrMalformed)
	}
	return raw, nil
}

// URN returns the capability as text. It holds the key.
func (c Capability) URN() string {
	return "urn:" + c.Version.String() + ":" + base32Text.EncodeToString(c.binary())
}

// String names the content without giving away its key, for logs and errors.
func (c Capability) String() string {
	return c.Version.String() + "-" + c.Root.String()[:12]
}

// MarshalText returns the URN.
func (c Capability) MarshalText() ([]byte, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	return []byte(c.URN()), nil
}

// UnmarshalText reads a URN as [ParseURN] does.
func (c *Capability) UnmarshalText(text []byte) (err error) {
	*c, err = ParseURN(string(text))
	return err
}

// MarshalBinary returns the binary form: 66 bytes, or 67 for ERIS 0.1.
func (c Capability) MarshalBinary() ([]byte, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	return c.binary(), nil
}

func (c Capability) binary() []byte {
	var head []byte
	switch {
	case c.Version == V01 && c.VerifyOnly:
		head = []byte{0, 1}
	case c.Version == V01:
		head = []byte{0, 0}
	case c.Version == V10 && c.BlockSize == Size1K:
		head = []byte{0x0a}
	case c.Version == V10:
		head = []byte{0x0f}
	case c.BlockSize == Size1K:
		head = []byte{0}
	default:
		head = []byte{1}
	}
	return bytes.Join([][]byte{head, {c.Level}, c.Root[:], c.Key[:]}, nil)
}

// UnmarshalBinary reads the binary form. Its length and first byte tell the version.
func (c *Capability) UnmarshalBinary(b []byte) error {
	var out Capability
	switch {
	case len(b) == binaryLenV01 && b[0] == 0 && b[1] <= 1:
		out = Capability{Version: V01, BlockSize: Size4K, VerifyOnly: b[1] == 1}
		b = b[1:]
	case len(b) != binaryLen && len(b) != binaryLenV01:
		return fmt.Errorf("%w: it is %d bytes long, not %d", ErrMalformed, len(b), binaryLen)
	case len(b) == binaryLenV01:
		return fmt.Errorf("%w: its first characters are mistyped: they name no kind of ERIS 0.1 capability", ErrMalformed)
	case b[0] == 0x00:
		out = Capability{Version: V02, BlockSize: Size1K}
	case b[0] == 0x01:
		out = Capability{Version: V02, BlockSize: Size32K}
	case b[0] == 0x0a:
		out = Capability{Version: V10, BlockSize: Size1K}
	case b[0] == 0x0f:
		out = Capability{Version: V10, BlockSize: Size32K}
	default:
		return fmt.Errorf("%w: its first characters are mistyped: they name no block size", ErrMalformed)
	}
	out.Level, out.Root, out.Key = b[1], Reference(b[2:34]), Key(b[34:])
	*c = out
	return nil
}

func (c Capability) validate() error {
	ok := c.Version == V01 && c.BlockSize == Size4K ||
		c.Version < V01 && !c.VerifyOnly && (c.BlockSize == Size1K || c.BlockSize == Size32K)
	if !ok {
		return fmt.Errorf("%w: %s has no blocks of %d bytes", ErrMalformed, c.Version, c.BlockSize)
	}
	return nil
}
