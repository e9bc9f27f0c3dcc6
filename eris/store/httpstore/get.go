package httpstore

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// Get fetches blocks in parallel, or in batches if the server takes them.
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	if len(blocks) > 1 && s.knownForm() == formUnknown {
		// One block finds the form for the rest.
		s.getOne(ctx, blocks[:1], false)
		if err := blocks[0].Err; errors.Is(err, eris.ErrUnreachable) && s.knownForm() == formUnknown {
			fail(blocks, err)
			return
		}
		blocks = blocks[1:]
	}
	if len(blocks) > 1 && s.takesBatches() {
		err := s.eachRun(len(blocks), blockwire.MaxBlocks, func(start, end int) error {
			return s.getBatch(ctx, blocks[start:end])
		})
		if err == nil {
			return
		}
	}
	s.each(len(blocks), func(i int) { s.getOne(ctx, blocks[i:i+1], false) })
}

func fail(blocks []eris.Block, err error) {
	for i := range blocks {
		blocks[i].Err = err
	}
}

// getOne fetches blocks[0].
func (s *Store) getOne(ctx context.Context, blocks []eris.Block, revalidate bool) {
	b, buffer, known := &blocks[0], blocks[0].Data, s.knownForm()
	if known != formUnknown {
		s.fetch(ctx, known, blocks, revalidate)
		if !s.mayBeInAnotherForm(known, b) || !s.misses.worthProbing() {
			return
		}
	}
	data, err := s.probe(ctx, b.Ref, known)
	if known != formUnknown {
		s.misses.probed(err == nil)
	}
	switch {
	case err == nil && len(data) > len(buffer):
		b.Data, b.Err = buffer, fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, len(data))
	case err == nil:
		*b = eris.Block{Ref: b.Ref, Data: buffer[:copy(buffer, data)], At: b.At}
	case known == formUnknown:
		b.Err = err
	}
}

// mayBeInAnotherForm reports whether the outcome in one form leaves a reason to
// try the others. Wrong bytes for a query do, since a cache may have ignored it.
func (s *Store) mayBeInAnotherForm(f form, b *eris.Block) bool {
	if b.Err == nil && f == formProtocol {
		checked := []eris.Block{*b}
		eris.Check(checked)
		if checked[0].Err != nil {
			return true
		}
		*b = checked[0] // so that it is not hashed again
	}
	absent := errors.Is(b.Err, eris.ErrMissing) || errors.Is(b.Err, errWebPage)
	return absent && !s.final(f)
}

func (s *Store) takesBatches() bool { return s.announced.Load() && !s.noBatches.Load() }

// errNoBatches means that single requests must be used after all.
var errNoBatches = errors.New("batch requests do not reach the server")

// query makes a batch request that only reads. A cache or filter in front of the
// server may let nothing but GET through: then it fails with errNoBatches.
func (s *Store) query(ctx context.Context, path string, body []byte) (*http.Response, error) {
	resp, err := s.do(ctx, request{method: http.MethodPost, path: path, body: body})
	if err != nil || resp.StatusCode == http.StatusOK && announcesBatches(resp.Header) {
		return resp, err
	}
	defer resp.Body.Close()
	if err := s.refusal(resp); errors.Is(err, eris.ErrUnreachable) {
		return nil, err
	}
	s.noBatches.Store(true)
	return nil, errNoBatches
}

// getBatch fetches blocks with one request. Its only error is errNoBatches.
func (s *Store) getBatch(ctx context.Context, blocks []eris.Block) error {
	body := make([]byte, 0, len(blocks)*len(eris.Reference{}))
	for i := range blocks {
		body = blockwire.AppendRefs(body, blocks[i].Ref)
	}
	resp, err := s.query(ctx, blockwire.PathGet, body)
	if errors.Is(err, errNoBatches) {
		return err
	}
	if err != nil {
		fail(blocks, err)
		return nil
	}
	defer resp.Body.Close()
	if rest, err := blockwire.ReadReply(resp.Body, blocks); err != nil {
		fail(rest, webclient.Failure(ctx, fmt.Errorf("reading a batch: %w", err)))
	}
	return nil
}
