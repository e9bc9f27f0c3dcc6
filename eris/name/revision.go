package name

import (
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/verifycap"
)

const (
	boxOverhead = chacha20poly1305.NonceSizeX + chacha20poly1305.Overhead
	// verifiersLen is the time and the verify capability.
	verifiersLen = 8 + verifycap.BinaryLen
	// readersLen is a length, and room for a binary capability of any version.
	readersLen = 1 + 67
)

// Revision is a record, decrypted as far as a capability allows.
type Revision struct {
	Record
	Number uint64
	// Time is when the owner says it was published, to the second.
	Time time.Time
	// Verify can check and copy the content.
	Verify verifycap.Capability
	// Content reads the content. It is zero at the level Verify.
	Content eris.Capability
}

// Sign makes the revision that follows previous. It needs the level Write.
func (c Capability) Sign(previous Head, content eris.Capability, verify verifycap.Capability, at time.Time) (Revision, error) {
	if _, err := c.At(Write); err != nil {
		return Revision{}, err
	}
	if content.VerifyOnly {
		return Revision{}, eris.ErrVerifyOnly
	}
	if previous.Number >= MaxRevisions {
		return Revision{}, fmt.Errorf("%s has reached the limit of %d revisions; make a new name", c, MaxRevisions)
	}
	contentBytes, err := content.MarshalBinary()
	if err != nil {
		return Revision{}, err
	}
	verifyBytes, err := verify.MarshalBinary()
	if err != nil {
		return Revision{}, err
	}
	forReaders := make([]byte, readersLen)
	forReaders[0] = byte(copy(forReaders[1:], contentBytes))
	forVerifiers := append(binary.BigEndian.AppendUint64(nil, uint64(at.Unix())), verifyBytes...)

	id := store.RecordID{Series: c.public, Number: previous.Number + 1}
	data := append([]byte(magic), recordVersion)
	data = append(data, c.public[:]...)
	data = binary.BigEndian.AppendUint64(data, id.Number)
	data = append(data, previous.Hash[:]...)
	data = append(data, c.seal(Verify, data[:headerLen], forVerifiers)...)
	data = append(data, c.seal(Read, data[:headerLen], forReaders)...)
	data = append(data, ed25519.Sign(ed25519.NewKeyFromSeed(c.key[:]), data)...)
	return c.Open(Record{id, data})
}

// Open decrypts a record of this name.
func (c Capability) Open(r Record) (Revision, error) {
	if c.level == 0 || r.data == nil || r.id.Series != c.public {
		return Revision{}, fmt.Errorf("%w: it is not a revision of %s", ErrInvalid, c)
	}
	plain, err := c.unseal(Verify, r, r.data[headerLen:readersAt])
	if err != nil {
		return Revision{}, err
	}
	rev := Revision{Record: r, Number: r.id.Number, Time: time.Unix(int64(binary.BigEndian.Uint64(plain)), 0).UTC()}
	if year := rev.Time.Year(); year < 0 || year > 9999 {
		return Revision{}, fmt.Errorf("%w: %s has an impossible date", ErrInvalid, r.id.Path())
	}
	if err := rev.Verify.UnmarshalBinary(plain[8:]); err != nil {
		return Revision{}, fmt.Errorf("%w: %s holds no verify capability", ErrInvalid, r.id.Path())
	}
	if c.level == Verify {
		return rev, nil
	}
	if plain, err = c.unseal(Read, r, r.data[readersAt:signatureAt]); err != nil {
		return Revision{}, err
	}
	if n := 1 + int(plain[0]); n > len(plain) || rev.Content.UnmarshalBinary(plain[1:n]) != nil {
		return Revision{}, fmt.Errorf("%w: %s holds no capability", ErrInvalid, r.id.Path())
	}
	return rev, nil
}

// box returns the cipher for a level that the capability includes.
func (c Capability) box(level Level) cipher.AEAD {
	holder, err := c.At(level)
	if err != nil {
		panic(err)
	}
	key := holder.derive("box")
	aead, err := chacha20poly1305.NewX(key[:])
	if err != nil {
		panic(err) // The key has the right length.
	}
	return aead
}

func (c Capability) seal(level Level, header, plain []byte) []byte {
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	rand.Read(nonce)
	return c.box(level).Seal(nonce, nonce, plain, header)
}

func (c Capability) unseal(level Level, r Record, box []byte) ([]byte, error) {
	const n = chacha20poly1305.NonceSizeX
	plain, err := c.box(level).Open(nil, box[:n], box[n:], r.data[:headerLen])
	if err != nil {
		return nil, fmt.Errorf("%w: this key does not decrypt revision %d of %s", eris.ErrWrongKey, r.id.Number, c)
	}
	return plain, nil
}
