package blockserver

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

const (
	// Single blocks are gathered when they would fill a pack, or no more have come
	// for a while.
	gatherBytes = 20 << 20
	gatherPause = 5 * time.Second
)

// A gatherer is a store that keeps blocks many to a file. A block that is uploaded
// by itself must be durable before the reply, so it waits in a file of its own.
type gatherer interface {
	PutSingly(ctx context.Context, blocks []eris.Block) (gather bool, err error)
	Gather(ctx context.Context, refs []eris.Reference) error
}

// singles are the blocks that wait to be gathered. If the server is killed they
// stay as they are, which readers do not mind.
type singles struct {
	gathering sync.Mutex // held while some are moved

	mu    sync.Mutex // guards the rest
	refs  []eris.Reference
	bytes int
	timer *time.Timer
}

// singlePutter returns what takes the blocks of an upload without a session.
func (s *Server) singlePutter(to store.Store) eris.Putter {
	if g, ok := store.As[gatherer](to); ok {
		return singlePutter{s, g}
	}
	return to
}

type singlePutter struct {
	server *Server
	to     gatherer
}

func (p singlePutter) Put(ctx context.Context, blocks []eris.Block) error {
	gather, err := p.to.PutSingly(ctx, blocks)
	if err != nil || !gather {
		return err
	}
	waiting := &p.server.singles
	waiting.mu.Lock()
	defer waiting.mu.Unlock()
	for _, b := range blocks {
		waiting.refs, waiting.bytes = append(waiting.refs, b.Ref), waiting.bytes+len(b.Data)
	}
	pause := gatherPause
	if waiting.bytes >= gatherBytes {
		pause = 0
	}
	if waiting.timer != nil {
		waiting.timer.Stop()
	}
	waiting.timer = time.AfterFunc(pause, p.server.gather)
	return nil
}

// gather moves the blocks that wait into packs.
func (s *Server) gather() {
	s.singles.gathering.Lock()
	defer s.singles.gathering.Unlock()
	s.singles.mu.Lock()
	refs := s.singles.refs
	s.singles.refs, s.singles.bytes = nil, 0
	s.singles.mu.Unlock()
	if len(refs) == 0 {
		return
	}
	ctx := context.Background()
	w, err := s.uploads.borrow(ctx)
	if err == nil {
		defer s.uploads.giveBack(w)
		if g, ok := store.As[gatherer](w.store); ok {
			err = g.Gather(ctx, refs)
		}
	}
	if err != nil {
		s.opts.Log.Warn("uploaded blocks stay loose until `erisfs repack` is run", "error", err)
	}
}

// getUploaded looks for missing blocks among those of running uploads, which a
// packed store shows to others only once they are synced.
func (s *Server) getUploaded(ctx context.Context, blocks []eris.Block) {
	var (
		again  []eris.Block
		origin []int
	)
	for i, b := range blocks {
		if errors.Is(b.Err, eris.ErrMissing) {
			again, origin = append(again, eris.Block{Ref: b.Ref, Data: b.Data}), append(origin, i)
		}
	}
	if len(again) == 0 {
		return
	}
	w := s.uploads.shareCurrent()
	if w == nil {
		return
	}
	defer s.uploads.giveBack(w)
	w.store.Get(ctx, again)
	for n, i := range origin {
		if again[n].Err == nil {
			blocks[i] = again[n]
		}
	}
}
