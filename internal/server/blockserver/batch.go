package blockserver

import (
	"context"
	"net/http"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

// getBatch streams blocks a buffer at a time. It leaves checking them to the
// client, which does so anyway: nothing keeps this reply.
func (s *Server) getBatch(w http.ResponseWriter, r *http.Request) {
	refs, err := blockwire.ReadRefs(r.Body, blockwire.MaxBlocks)
	if err != nil {
		s.fail(w, err)
		return
	}
	buffer, err := s.buffers.take(r.Context())
	if err != nil {
		s.fail(w, err)
		return
	}
	defer s.buffers.giveBack(buffer)
	w.Header().Set("Content-Type", blockwire.ContentType)
	for run := range slices.Chunk(refs, s.buffers.blocks) {
		blocks := buffer.Blocks(run)
		s.opts.Blocks.Get(r.Context(), blocks)
		s.getUploaded(r.Context(), blocks)
		s.metrics.countReads(blocks)
		if !s.send(w, buffer.Reply(blocks)) {
			return
		}
	}
}

func (s *Server) hasBatch(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get(blockwire.HeaderSession) == "" {
		s.answerHas(w, r, s.opts.Blocks.Has)
		return
	}
	s.guarded(s.inSession(func(w http.ResponseWriter, r *http.Request, to *writer) {
		s.answerHas(w, r, func(ctx context.Context, refs []eris.Reference) ([]bool, error) {
			return s.hasSound(ctx, to.store, refs)
		})
	}))(w, r)
}

func (s *Server) answerHas(w http.ResponseWriter, r *http.Request, has func(context.Context, []eris.Reference) ([]bool, error)) {
	refs, err := blockwire.ReadRefs(r.Body, blockwire.MaxAsked)
	if err != nil {
		s.fail(w, err)
		return
	}
	held, err := has(r.Context(), refs)
	if err != nil {
		s.fail(w, err)
		return
	}
	codes := make([]byte, len(refs))
	for i := range held {
		if held[i] {
			codes[i] = byte(blockwire.Present)
		}
	}
	w.Header().Set("Content-Type", blockwire.ContentType)
	s.send(w, codes)
}

// hasSound answers an uploader, who will not send what is reported present. So
// each block that seems to be there is read, checked, and put again: that mends
// a store that a crash left wrong, and lets the session's sync cover blocks that
// an interrupted upload left behind.
func (s *Server) hasSound(ctx context.Context, in store.Store, refs []eris.Reference) ([]bool, error) {
	held, err := in.Has(ctx, refs)
	if err != nil {
		return nil, err
	}
	var seeming []eris.Reference
	for i := range refs {
		if held[i] {
			seeming = append(seeming, refs[i])
		}
	}
	buffer, err := s.buffers.take(ctx)
	if err != nil {
		return nil, err
	}
	defer s.buffers.giveBack(buffer)
	sound := make(map[eris.Reference]bool, len(seeming))
	for run := range slices.Chunk(seeming, s.buffers.blocks) {
		blocks := buffer.Blocks(run)
		in.Get(ctx, blocks)
		eris.Check(blocks)
		blocks = slices.DeleteFunc(blocks, func(b eris.Block) bool { return b.Err != nil })
		if err := in.Put(ctx, blocks); err != nil {
			return nil, err
		}
		for i := range blocks {
			sound[blocks[i].Ref] = true
		}
	}
	for i := range refs {
		held[i] = sound[refs[i]]
	}
	return held, nil
}

func (s *Server) putBatch(w http.ResponseWriter, r *http.Request, to *writer) {
	buffer, err := s.buffers.take(r.Context())
	if err != nil {
		s.fail(w, err)
		return
	}
	defer s.buffers.giveBack(buffer)
	s.conclude(w, buffer.ReadUpload(r.Body, func(blocks []eris.Block) error {
		return s.accept(r.Context(), to.store, blocks)
	}))
}

// conclude answers a request whose reply has no body.
func (s *Server) conclude(w http.ResponseWriter, err error) {
	if err != nil {
		s.fail(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}
