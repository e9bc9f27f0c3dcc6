package name

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris/store"
)

// MaxRevisions is the highest number that a revision can have.
const MaxRevisions = 1 << 20

// ErrInvalid means that a record is not a revision that the name's owner signed.
var ErrInvalid = errors.New("revision is damaged or forged")

// A record is the header, the verifiers' box, the readers' box and a signature.
const (
	magic         = "ERISNAME"
	recordVersion = 1
	seriesAt      = len(magic) + 1
	numberAt      = seriesAt + len(store.Series{})
	previousAt    = numberAt + 8
	headerLen     = previousAt + len(Hash{})
	readersAt     = headerLen + boxOverhead + verifiersLen
	signatureAt   = readersAt + boxOverhead + readersLen
	recordLen     = signatureAt + ed25519.SignatureSize
)

// Hash is the SHA-256 of a record.
type Hash [32]byte

// MarshalText returns the hash in hexadecimal.
func (h Hash) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h[:]), nil }

// UnmarshalText reads what MarshalText writes.
func (h *Hash) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(h)) {
		return fmt.Errorf("a hash has 64 digits, not %d", len(text))
	}
	_, err := hex.Decode(h[:], text)
	return err
}

// Head identifies a revision, and through its links all those before it. The
// zero value stands for a name without revisions.
type Head struct {
	Number uint64 `json:"number"`
	Hash   Hash   `json:"hash"`
}

// Record is a revision as stores keep it, with its signature checked. The zero
// value comes before revision 1.
type Record struct {
	id   store.RecordID
	data []byte
}

// Check makes sure that data is the revision id, signed by the name's owner.
// It needs no key but the public one in id. The Record keeps data.
func Check(id store.RecordID, data []byte) (Record, error) {
	refuse := func(why string, args ...any) (Record, error) {
		return Record{}, fmt.Errorf("%w: %s %s", ErrInvalid, id.Path(), fmt.Sprintf(why, args...))
	}
	switch {
	case !looksLikeRecord(data):
		return refuse("is not a revision at all")
	case data[len(magic)] != recordVersion:
		return refuse("is of version %d, which needs a newer erisfs", data[len(magic)])
	case len(data) != recordLen:
		return refuse("is %d bytes long, not %d", len(data), recordLen)
	case !ed25519.Verify(id.Series[:], data[:signatureAt], data[signatureAt:]):
		return refuse("has a wrong signature")
	case !bytes.Equal(data[seriesAt:numberAt], id.Series[:]) || binary.BigEndian.Uint64(data[numberAt:]) != id.Number:
		return refuse("belongs under another name or number")
	case id.Number < 1 || id.Number > MaxRevisions:
		return refuse("is not numbered from 1 to %d", MaxRevisions)
	case id.Number == 1 && Hash(data[previousAt:headerLen]) != Hash{}:
		return refuse("is the first, yet links to one before")
	}
	return Record{id, data}, nil
}

func looksLikeRecord(data []byte) bool {
	return len(data) > len(magic) && string(data[:len(magic)]) == magic
}

// ID says where stores keep the record.
func (r Record) ID() store.RecordID { return r.id }

// Bytes returns the record as stored. The caller must not change it.
func (r Record) Bytes() []byte { return r.data }

// Head identifies the record.
func (r Record) Head() Head {
	if r.data == nil {
		return Head{}
	}
	return Head{r.id.Number, sha256.Sum256(r.data)}
}

// Previous identifies the revision that the record continues.
func (r Record) Previous() Head {
	if r.data == nil {
		return Head{}
	}
	return Head{r.id.Number - 1, Hash(r.data[previousAt:headerLen])}
}
