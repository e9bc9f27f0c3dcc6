package name

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// A removal is the magic, the version, the public key, ranges and a signature.
const (
	removalMagic = "ERISDROP"
	rangesAt     = numberAt
	rangeLen     = 8
	// MaxRemovalRanges is the most ranges that a Removal holds.
	MaxRemovalRanges = (store.MaxRecordSize - rangesAt - ed25519.SignatureSize) / rangeLen
	// A store keeps removals as the records numbered from removalBase+1 on, far
	// above any revision. The last one counts.
	removalBase = 1 << 32
	maxRemovals = MaxRevisions
)

// A Removal is the owner's signed statement that the content of some revisions need
// not be kept. The revisions themselves stay. The zero value removes none.
type Removal struct {
	Revisions Set

	series store.Series
	data   []byte
}

// Bytes returns the removal as stored. The caller must not change it.
func (r Removal) Bytes() []byte { return r.data }

// IsRemoval reports whether a record is numbered as a removal, not as a revision.
func IsRemoval(id store.RecordID) bool {
	return id.Number > removalBase && id.Number <= removalBase+maxRemovals
}

// SignRemoval makes a Removal. It needs the level Write.
func (c Capability) SignRemoval(revisions Set) (Removal, error) {
	if _, err := c.At(Write); err != nil {
		return Removal{}, err
	}
	if !revisions.Valid() || len(revisions) > MaxRemovalRanges {
		return Removal{}, fmt.Errorf("removed revisions must form at most %d rising ranges", MaxRemovalRanges)
	}
	data := slices.Concat([]byte(removalMagic), []byte{recordVersion}, c.public[:])
	for _, r := range revisions {
		data = binary.BigEndian.AppendUint32(data, uint32(r.First))
		data = binary.BigEndian.AppendUint32(data, uint32(r.Last))
	}
	data = append(data, ed25519.Sign(ed25519.NewKeyFromSeed(c.key[:]), data)...)
	return Removal{revisions, c.public, data}, nil
}

// CheckRemoval makes sure that data is a removal that the name's owner signed.
func CheckRemoval(id store.RecordID, data []byte) (Removal, error) {
	invalid := fmt.Errorf("%w: %s is not a removal that this name's owner signed", ErrInvalid, id.Path())
	end := len(data) - ed25519.SignatureSize
	header := slices.Concat([]byte(removalMagic), []byte{recordVersion}, id.Series[:])
	if end < rangesAt || len(data) > store.MaxRecordSize || (end-rangesAt)%rangeLen != 0 ||
		!bytes.HasPrefix(data, header) || !ed25519.Verify(id.Series[:], data[:end], data[end:]) {
		return Removal{}, invalid
	}
	r := Removal{series: id.Series, data: data}
	for pair := range slices.Chunk(data[rangesAt:end], rangeLen) {
		r.Revisions = append(r.Revisions, Range{uint64(binary.BigEndian.Uint32(pair)), uint64(binary.BigEndian.Uint32(pair[4:]))})
	}
	if !r.Revisions.Valid() {
		return Removal{}, invalid
	}
	return r, nil
}

// FetchRemoval is [Fetch] for a removal.
func FetchRemoval(ctx context.Context, from store.Recorder, id store.RecordID) (Removal, error) {
	data, err := fetchRecord(ctx, from, id, removalMagic)
	if err != nil {
		return Removal{}, err
	}
	return CheckRemoval(id, data)
}

// lastRemoval finds a store's last sound removal, and counts the places that are
// taken. It makes one request if there is none.
func lastRemoval(ctx context.Context, in store.Recorder, series store.Series) (last Removal, taken uint64, err error) {
	free := uint64(maxRemovals + 1)
	for free-taken > 1 {
		n := min(2*taken+1, (taken+free)/2)
		r, err := FetchRemoval(ctx, in, store.RecordID{Series: series, Number: removalBase + n})
		switch {
		case err == nil:
			last, taken = r, n
		case errors.Is(err, ErrInvalid):
			taken = n
		case errors.Is(err, eris.ErrMissing):
			free = n
		default:
			return Removal{}, 0, err
		}
	}
	return last, taken, nil
}

// Removals returns the last removal of each store that has one. The error tells
// of the stores that could not be asked.
func (h *History) Removals(ctx context.Context) (removals []Removal, failures error) {
	for _, s := range h.stores {
		r, _, err := lastRemoval(ctx, s, h.series)
		failures = errors.Join(failures, err)
		if r.data != nil {
			removals = append(removals, r)
		}
	}
	return removals, failures
}

// AppendRemoval makes a removal a store's last, unless that one says as much. If
// that one names other revisions, or another writer races, it returns ErrConflict.
func AppendRemoval(ctx context.Context, to store.Recorder, r Removal) error {
	last, taken, err := lastRemoval(ctx, to, r.series)
	if err != nil || last.Revisions.Covers(r.Revisions) {
		return err
	}
	if !r.Revisions.Covers(last.Revisions) {
		return fmt.Errorf("%w: the store lists other revisions as removed", ErrConflict)
	}
	id := store.RecordID{Series: r.series, Number: removalBase + taken + 1}
	err = to.CreateRecord(ctx, id, r.data)
	if !errors.Is(err, store.ErrExists) {
		return err
	}
	stored, err := FetchRemoval(ctx, to, id)
	if err != nil || stored.Revisions.Covers(r.Revisions) {
		return err
	}
	return fmt.Errorf("%w: %s exists already", ErrConflict, id.Path())
}
