package storeset

import (
	"context"
	"errors"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed"
)

// Served is what a server offers: the stores given and no other, with the cache
// in front of the remote ones. It keeps no clean-up out of them.
type Served struct {
	// Reader gives the same blocks, checked and with read-ahead.
	Reader  *Reader
	members *Writer // read-only
	source  eris.Getter
}

// OpenServed opens the stores given, or else the default store, for a server.
func OpenServed(ctx context.Context, o Options) (*Served, error) {
	o.NoDefault, o.ReadOnly = true, true
	reading, err := OpenReader(ctx, o)
	if err != nil {
		return nil, err
	}
	members, err := OpenWriter(ctx, o)
	if err != nil {
		return nil, errors.Join(err, reading.Close())
	}
	s := &Served{Reader: reading, members: members, source: reading}
	// With no other copy to turn to, a check would only repeat the client's.
	if _, ok := store.As[object.Directory](members.members[0]); ok && len(members.members) == 1 {
		s.source, _ = store.As[*packed.Store](members.members[0])
	}
	return s, nil
}

// Get implements eris.Getter. The blocks that it gives may be unchecked.
func (s *Served) Get(ctx context.Context, blocks []eris.Block) { s.source.Get(ctx, blocks) }

// Has reports which blocks some store seems to hold. A store's failure counts
// only if it leaves a block in doubt.
func (s *Served) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	held := make([]bool, len(refs))
	var failure error
	for _, member := range s.members.members {
		found, err := member.Has(ctx, refs)
		if err != nil {
			failure = err
			continue
		}
		all := true
		for i := range held {
			held[i] = held[i] || found[i]
			all = all && held[i]
		}
		if all {
			return held, nil
		}
	}
	return held, failure
}

// Paths returns the absolute paths of the local stores.
func (s *Served) Paths() []string { return s.members.LocalPaths() }

// Close closes the stores.
func (s *Served) Close() error { return errors.Join(s.Reader.Close(), s.members.Close()) }

// ReadToken reads a token file as a client does.
func ReadToken(path string) (string, error) { return Options{TokenFile: path}.token() }
