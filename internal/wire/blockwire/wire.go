// Package blockwire defines what the HTTP client and the block server say to
// each other: the ERIS protocol's block request, and version 1 of our batches
// and upload sessions. docs/reference/protocol.md describes both.
package blockwire

import (
	"errors"
	"fmt"
	"io"
	"math/bits"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// Paths, below a store's URL.
const (
	// PathResolve takes BlockQuery and a reference as its query.
	PathResolve = "/uri-res/N2R"
	PathGet     = "/erisfs/v1/get"
	PathHas     = "/erisfs/v1/has"
	PathPut     = "/erisfs/v1/put"
	PathSession = "/erisfs/v1/session"
	PathRenew   = "/erisfs/v1/renew"
	PathSync    = "/erisfs/v1/sync"
)

const (
	// BlockQuery comes before the reference in a request for one block.
	BlockQuery = "urn:blake2b:"
	// ContentType is the type of a block, and of every batch.
	ContentType = "application/octet-stream"

	// HeaderVersions is on every reply of a server that takes batches, and lists
	// the versions that it speaks, separated by commas.
	HeaderVersions = "Erisfs-Batch"
	// Version is the version that this package defines.
	Version = "1"
	// HeaderLayout is on every reply of a server that also answers for a block at
	// its path in a directory store, and names that layout.
	HeaderLayout = "Erisfs-Layout"
	// HeaderSession carries the name of an upload session.
	HeaderSession = "Erisfs-Session"
)

// Limits of one request.
const (
	// MaxBlocks bounds the blocks that are fetched or uploaded.
	MaxBlocks = 128
	// MaxAsked bounds the references that are asked about.
	MaxAsked = 1024
	// MaxBlockSize is the length of the largest block.
	MaxBlockSize = int(eris.Size32K)
)

// Lease is how long an upload session outlives its last request.
const Lease = time.Minute

// Why a request is not a batch.
var (
	ErrMalformed = errors.New("malformed batch")
	ErrTooMany   = errors.New("batch is too large")
)

// Code is the byte that says what became of one block: one of the constants, or
// the base-2 logarithm of the length of a block that follows.
type Code byte

// The codes that no block follows.
const (
	Missing Code = iota
	Present
	Damaged
	Unavailable
)

// CodeOfSize returns the code of a block of a valid size.
func CodeOfSize(size int) Code { return Code(bits.TrailingZeros(uint(size))) }

// Size returns the length of the block that follows, or 0 if none does.
func (c Code) Size() int {
	if c < 16 && eris.BlockSize(1<<c).Valid() {
		return 1 << c
	}
	return 0
}

// AppendRefs appends the body of a get or has request.
func AppendRefs(body []byte, refs ...eris.Reference) []byte {
	for i := range refs {
		body = append(body, refs[i][:]...)
	}
	return body
}

// ReadRefs reads the body of a get or has request, of up to limit references.
func ReadRefs(r io.Reader, limit int) ([]eris.Reference, error) {
	const width = len(eris.Reference{})
	body, err := io.ReadAll(io.LimitReader(r, int64(limit*width+1)))
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	case len(body) > limit*width:
		return nil, fmt.Errorf("%w: the limit is %d references", ErrTooMany, limit)
	case len(body)%width != 0:
		return nil, fmt.Errorf("%w: %d bytes are not a row of references", ErrMalformed, len(body))
	}
	refs := make([]eris.Reference, len(body)/width)
	for i := range refs {
		refs[i] = eris.Reference(body[i*width:])
	}
	return refs, nil
}
