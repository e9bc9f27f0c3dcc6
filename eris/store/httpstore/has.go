package httpstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// Has asks which blocks the server holds. With credentials that allow uploads it
// starts the upload session, so that what it finds is kept until Close.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	held := make([]bool, len(refs))
	if len(refs) == 0 {
		return held, nil
	}
	if s.authorization != "" {
		name, err := s.startSession(ctx)
		if name != "" {
			return held, s.hasBatches(ctx, name, refs, held)
		}
		if err != nil && !errors.Is(err, store.ErrDenied) && !errors.Is(err, store.ErrReadOnly) {
			return nil, err
		}
	}
	return held, s.hasWithoutSession(ctx, refs, held)
}

func (s *Store) hasWithoutSession(ctx context.Context, refs []eris.Reference, held []bool) (err error) {
	if s.knownForm() == formUnknown {
		held[0], err = s.hasOne(ctx, refs[0])
		if err != nil {
			return err
		}
		refs, held = refs[1:], held[1:]
	}
	if s.takesBatches() {
		if err := s.hasBatches(ctx, "", refs, held); !errors.Is(err, errNoBatches) {
			return err
		}
	}
	return s.eachRun(len(refs), 1, func(i, _ int) (err error) {
		held[i], err = s.hasOne(ctx, refs[i])
		return err
	})
}

// hasOne asks with HEAD, and fetches the block if that leaves a doubt.
func (s *Store) hasOne(ctx context.Context, ref eris.Reference) (bool, error) {
	if known := s.knownForm(); known != formUnknown {
		resp, err := s.do(ctx, known.request(http.MethodHead, ref))
		if err != nil {
			return false, err
		}
		resp.Body.Close()
		s.learn(known, resp.StatusCode, resp.Header)
		if resp.StatusCode == http.StatusOK && eris.BlockSize(resp.ContentLength).Valid() && !isWebPage(resp.Header) {
			return true, nil
		}
		if resp.StatusCode == http.StatusNotFound && s.final(known) {
			return false, nil
		}
	}
	blocks := []eris.Block{{Ref: ref, Data: make([]byte, blockwire.MaxBlockSize)}}
	s.getOne(ctx, blocks, true)
	err := blocks[0].Err
	if errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged) {
		return false, nil
	}
	return err == nil, err
}

// hasBatches asks with batch requests, within a session if one is named.
func (s *Store) hasBatches(ctx context.Context, session string, refs []eris.Reference, held []bool) error {
	return s.eachRun(len(refs), blockwire.MaxAsked, func(start, end int) error {
		resp, err := s.askBatch(ctx, session, blockwire.AppendRefs(nil, refs[start:end]...))
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		codes := make([]byte, end-start)
		if _, err := io.ReadFull(resp.Body, codes); err != nil {
			return webclient.Failure(ctx, fmt.Errorf("reading a batch: %w", err))
		}
		for i, code := range codes {
			held[start+i] = blockwire.Code(code) == blockwire.Present
		}
		return nil
	})
}

func (s *Store) askBatch(ctx context.Context, session string, body []byte) (*http.Response, error) {
	if session == "" {
		return s.query(ctx, blockwire.PathHas, body)
	}
	r := request{method: http.MethodPost, path: blockwire.PathHas, body: body, session: session}
	resp, err := s.do(ctx, r)
	if err != nil {
		return nil, err
	}
	if err := s.outcome(r, resp); err != nil {
		resp.Body.Close()
		return nil, err
	}
	return resp, nil
}
