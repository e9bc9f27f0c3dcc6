package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/erisfs/erisfs/eris"
)

// MaxRecordSize is the length of the longest record, in bytes.
const MaxRecordSize = 4096

// RecordDir is the folder, beside the blocks, under which records are kept.
const RecordDir = "names"

var (
	// ErrExists means that a record was there first, and stays.
	ErrExists = errors.New("record exists already")
	// ErrNoRecords means that a store keeps blocks only.
	ErrNoRecords = errors.New("store cannot hold signed names")
)

// Series names a sequence of records. For a signed name it is the public key.
type Series [32]byte

// String returns the series as 52 upper-case Base32 characters.
func (s Series) String() string { return eris.Reference(s).String() }

// ParseSeries reads the form that [Series.String] writes, and no other.
func ParseSeries(text string) (Series, error) {
	ref, err := eris.ParseReference(text)
	if err != nil {
		return Series{}, fmt.Errorf("%.60q is not a public key (52 upper-case Base32 characters)", text)
	}
	return Series(ref), nil
}

// RecordID names one record. Numbers start at 1.
type RecordID struct {
	Series Series
	Number uint64
}

// Path returns where the record lies below the top of a store: names/SERIES/NUMBER.
func (id RecordID) Path() string {
	return RecordDir + "/" + id.Series.String() + "/" + strconv.FormatUint(id.Number, 10)
}

// ParseRecordPath reads the form that [RecordID.Path] writes, and no other.
func ParseRecordPath(path string) (RecordID, error) {
	if parts := strings.SplitN(path, "/", 3); len(parts) == 3 {
		series, _ := ParseSeries(parts[1])
		number, _ := strconv.ParseUint(parts[2], 10, 64)
		if id := (RecordID{series, number}); number > 0 && id.Path() == path {
			return id, nil
		}
	}
	return RecordID{}, fmt.Errorf("%.100q is not the path of a record", path)
}

// A Recorder is a store that also keeps small records, which never change once
// made. It does not look inside them and is not trusted.
type Recorder interface {
	// Record returns a record. Its errors wrap eris.ErrMissing, eris.ErrDamaged
	// (longer than MaxRecordSize), eris.ErrUnreachable or the context's error.
	// No cache may answer that a record is missing.
	Record(ctx context.Context, id RecordID) ([]byte, error)
	// CreateRecord makes a record appear whole and durably, unless one is there:
	// of several racing calls one succeeds, and the rest get ErrExists. A store
	// that cannot promise this returns ErrNoRecords or ErrReadOnly.
	CreateRecord(ctx context.Context, id RecordID, data []byte) error
}
