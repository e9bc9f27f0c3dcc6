package httpstore

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

// askFirst is the number of blocks from which it pays to spend a round trip on
// asking which of them the server lacks.
const askFirst = 4

// Put uploads blocks. Of a larger call, a server that takes batches is sent
// only the blocks of which it has no sound copy.
func (s *Store) Put(ctx context.Context, blocks []eris.Block) error {
	if len(blocks) == 0 {
		return nil
	}
	for i := range blocks {
		if b := &blocks[i]; !eris.BlockSize(len(b.Data)).Valid() {
			return fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, len(b.Data))
		}
	}
	session, err := s.startSession(ctx)
	if err != nil {
		return err
	}
	if session == "" {
		return s.putSingly(ctx, blocks)
	}
	if len(blocks) >= askFirst {
		blocks, err = s.lacking(ctx, session, blocks)
		if err != nil {
			return err
		}
	}
	return s.eachRun(len(blocks), blockwire.MaxBlocks, func(start, end int) error {
		parts := blockwire.UploadParts(blocks[start:end])
		return s.send(ctx, request{method: http.MethodPost, path: blockwire.PathPut, parts: parts, session: session})
	})
}

func (s *Store) lacking(ctx context.Context, session string, blocks []eris.Block) ([]eris.Block, error) {
	refs, held := make([]eris.Reference, len(blocks)), make([]bool, len(blocks))
	for i := range blocks {
		refs[i] = blocks[i].Ref
	}
	if err := s.hasBatches(ctx, session, refs, held); err != nil {
		return nil, err
	}
	lacking := make([]eris.Block, 0, len(blocks))
	for i := range blocks {
		if !held[i] {
			lacking = append(lacking, blocks[i])
		}
	}
	return lacking, nil
}

// putSingly uses the ERIS protocol's PUT. It reads the first block back, since
// some hosts answer any request with status 200.
func (s *Store) putSingly(ctx context.Context, blocks []eris.Block) error {
	if !s.keepsPuts.Load() {
		if err := s.putOne(ctx, &blocks[0]); err != nil {
			return err
		}
		if err := s.readBack(ctx, blocks[0].Ref); err != nil {
			return err
		}
		blocks = blocks[1:]
	}
	return s.eachRun(len(blocks), 1, func(i, _ int) error { return s.putOne(ctx, &blocks[i]) })
}

func (s *Store) putOne(ctx context.Context, b *eris.Block) error {
	req := formProtocol.request(http.MethodPut, b.Ref)
	req.body = b.Data
	return s.send(ctx, req)
}

// readBack also asks for a block that cannot exist: a WebDAV server ignores the
// query, and would keep each upload in place of the last.
func (s *Store) readBack(ctx context.Context, ref eris.Reference) error {
	sent := []eris.Block{{Ref: ref, Data: make([]byte, blockwire.MaxBlockSize)}}
	other := []eris.Block{{Data: make([]byte, blockwire.MaxBlockSize)}}
	s.fetch(ctx, formProtocol, sent, true)
	s.fetch(ctx, formProtocol, other, true)
	eris.Check(sent)
	for _, err := range []error{ctx.Err(), sent[0].Err, other[0].Err} {
		if err != nil && !errors.Is(err, eris.ErrMissing) && !errors.Is(err, eris.ErrDamaged) {
			return err
		}
	}
	if sent[0].Err != nil || other[0].Err == nil {
		return fmt.Errorf("%w: the server accepts uploads but does not keep them as blocks; is this the right URL?", store.ErrReadOnly)
	}
	s.form.Store(uint32(formProtocol))
	s.keepsPuts.Store(true)
	return nil
}
