// Package name gives ERIS content an address that stays: a signed name.
//
// A name is an Ed25519 key. Its owner appends numbered revisions, each signed
// and linked by hash to the one before, which stores keep as records beside the
// blocks. A [Capability] has one of three levels: [Write] can publish, [Read]
// can decrypt what a revision points to, and [Verify] can only check and copy it.
// A store needs none of them to check a revision: see [Check].
//
// Stores are not trusted. A reader keeps the newest [Head] that it has seen and
// passes it to [Find], which refuses a history that does not continue it.
package name

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/internal/captext"
	"github.com/erisfs/erisfs/eris/store"
)

// ErrLevel means that a capability does not allow what was asked.
var ErrLevel = errors.New("the name's key is of too low a level")

// Level says what a capability allows. Each level includes those below it.
type Level uint8

// The levels, lowest first.
const (
	Verify Level = iota + 1
	Read
	Write
)

const kindPrefix = "name-"

// ParseLevel reads what [Level.String] writes.
func ParseLevel(text string) (Level, error) {
	for l := Verify; l <= Write; l++ {
		if text == l.String() {
			return l, nil
		}
	}
	return 0, fmt.Errorf("unknown level %.12q; the levels are write, read and verify", text)
}

// String returns "verify", "read" or "write".
func (l Level) String() string {
	if l < Verify || l > Write {
		return "none"
	}
	return [...]string{"verify", "read", "write"}[l-Verify]
}

// Capability is a name together with the key of one level. The zero value is no name.
type Capability struct {
	level  Level
	public store.Series
	key    [32]byte
}

// New makes a name, at the level Write.
func New() Capability {
	var seed [32]byte
	rand.Read(seed[:])
	return fromSeed(seed)
}

func fromSeed(seed [32]byte) Capability {
	public := ed25519.NewKeyFromSeed(seed[:])[ed25519.SeedSize:]
	return Capability{level: Write, public: store.Series(public), key: seed}
}

// Level says what the capability allows.
func (c Capability) Level() Level { return c.level }

// Series is the public key, under which stores keep the revisions.
func (c Capability) Series() store.Series { return c.public }

// At derives the capability of the same or a lower level.
func (c Capability) At(level Level) (Capability, error) {
	if level < Verify || level > c.level {
		return Capability{}, fmt.Errorf("%w: this is a %s key, and a %s key is needed", ErrLevel, c.level, level)
	}
	for c.level > level {
		c.level--
		c.key = c.derive(c.level.String() + " key")
	}
	return c, nil
}

func (c Capability) derive(purpose string) [32]byte {
	key, err := hkdf.Key(sha256.New, c.key[:], c.public[:], "erisfs name 1 "+purpose, 32)
	if err != nil {
		panic(err) // HKDF fails only for lengths that are not used here.
	}
	return [32]byte(key)
}

// String names the name without giving away a key, for logs and errors.
func (c Capability) String() string { return kindPrefix + c.public.String()[:12] }

// URN returns the capability as text. It holds the key.
func (c Capability) URN() string {
	if c.level == Write {
		return captext.Format(kindPrefix+c.level.String(), c.key[:])
	}
	return captext.Format(kindPrefix+c.level.String(), append(c.public[:], c.key[:]...))
}

// Is reports whether text is meant as a name's capability, valid or not.
func Is(text string) bool { return strings.HasPrefix(captext.Kind(text), kindPrefix) }

// Parse reads what [Capability.URN] writes, as tolerantly as eris.ParseURN.
// Its errors never repeat the key.
func Parse(text string) (Capability, error) {
	kind := captext.Kind(text)
	level, err := ParseLevel(strings.TrimPrefix(kind, kindPrefix))
	if err != nil || !Is(text) {
		return Capability{}, fmt.Errorf("%w: a name's key starts with urn:erisfs:name-read:, name-verify: or name-write: (copy all of it)", eris.ErrMalformed)
	}
	if level == Write {
		seed, err := captext.Parse(text, kind, 32)
		if err != nil {
			return Capability{}, err
		}
		return fromSeed([32]byte(seed)), nil
	}
	body, err := captext.Parse(text, kind, 64)
	if err != nil {
		return Capability{}, err
	}
	return Capability{level: level, public: store.Series(body[:32]), key: [32]byte(body[32:])}, nil
}

// MarshalText returns the URN.
func (c Capability) MarshalText() ([]byte, error) { return []byte(c.URN()), nil }

// UnmarshalText reads a URN as [Parse] does.
func (c *Capability) UnmarshalText(text []byte) (err error) {
	*c, err = Parse(string(text))
	return err
}
