package name

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
)

// host is a static host: it answers for single records, and counts.
type host struct {
	records map[uint64][]byte
	// page is what it gives in place of a record that it lacks.
	page []byte
	down bool

	mu       sync.Mutex
	requests int
}

func hosting(records ...Record) *host {
	h := &host{records: map[uint64][]byte{}}
	for _, r := range records {
		h.records[r.id.Number] = r.data
	}
	return h
}

func (h *host) Record(_ context.Context, id store.RecordID) ([]byte, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.requests++
	switch {
	case h.down:
		return nil, eris.ErrUnreachable
	case h.records[id.Number] != nil:
		return h.records[id.Number], nil
	case h.page != nil:
		return h.page, nil
	}
	return nil, eris.ErrMissing
}

func (*host) CreateRecord(context.Context, store.RecordID, []byte) error { return store.ErrReadOnly }

func find(t *testing.T, known Head, stores ...store.Recorder) (*History, error) {
	return Find(t.Context(), owner.Series(), stores, known)
}

func TestFindsTheNewestInFewRequests(t *testing.T) {
	all := extend(t, nil, 300)
	for _, n := range []int{0, 1, 2, 8, 9, 15, 16, 17, 64, 65, 200, 256, 257, 300} {
		h := hosting(all[:n]...)
		history, err := find(t, Head{}, h)
		if err != nil || history.Head().Number != uint64(n) || h.requests > 25+2*probes {
			t.Fatalf("%d revisions: %v after %d requests", n, err, h.requests)
		}
		if n == 0 {
			continue
		}
		h.requests = 0
		if _, err := find(t, history.Head(), h); err != nil || h.requests != 2 {
			t.Errorf("%d revisions, none new: %v after %d requests", n, err, h.requests)
		}
		if later, err := find(t, all[n/2].Head(), h); err != nil || later.Head() != history.Head() {
			t.Errorf("%d revisions, half known: %v", n, err)
		}
	}
}

func TestHistoriesThatDoNotContinueAreRefused(t *testing.T) {
	trunk := extend(t, nil, 2)
	ours, theirs := extend(t, trunk, 2), extend(t, trunk, 3)
	spliced := slices.Concat(ours[:3], theirs[3:])
	flipped := hosting(ours...)
	flipped.records[4] = bytes.Clone(ours[3].data)
	flipped.records[4][100] ^= 1
	for what, c := range map[string]struct {
		known  Head
		stores []store.Recorder
		want   error
	}{
		"older":                 {ours[3].Head(), []store.Recorder{hosting(ours[:3]...)}, ErrRollback},
		"empty":                 {ours[0].Head(), []store.Recorder{hosting()}, ErrRollback},
		"forked at the head":    {ours[3].Head(), []store.Recorder{hosting(theirs[:4]...)}, ErrFork},
		"forked and longer":     {ours[3].Head(), []store.Recorder{hosting(theirs...)}, ErrFork},
		"spliced":               {ours[1].Head(), []store.Recorder{hosting(spliced...)}, ErrFork},
		"stores that disagree":  {Head{}, []store.Recorder{hosting(ours...), hosting(theirs...)}, ErrFork},
		"a gap since the known": {ours[0].Head(), []store.Recorder{hosting(ours[0], ours[1], ours[3])}, ErrGap},
		"a damaged newest":      {Head{}, []store.Recorder{hosting(), flipped}, ErrInvalid},
		"down, not rolled back": {ours[3].Head(), []store.Recorder{hosting(trunk...), &host{down: true}}, eris.ErrUnreachable},
		"down, not empty":       {Head{}, []store.Recorder{hosting(), &host{down: true}}, eris.ErrUnreachable},
	} {
		if _, err := find(t, c.known, c.stores...); !errors.Is(err, c.want) {
			t.Errorf("%s: %v, want %v", what, err, c.want)
		}
	}
}

func TestMirrorsMayLagFailOrAnswerWithPages(t *testing.T) {
	all := extend(t, nil, 5)
	chatty := hosting(all[0], all[2], all[3], all[4])
	chatty.page = []byte("<!doctype html>")
	history, err := find(t, all[2].Head(), hosting(all[:2]...), &host{down: true}, chatty)
	if err != nil || history.Head() != all[4].Head() || len(history.Faults) != 1 {
		t.Fatalf("%+v, %v", history, err)
	}
	records, err := history.Since(t.Context(), 0)
	if err != nil || len(records) != len(all) {
		t.Fatalf("%d records, %v", len(records), err)
	}
	for i, r := range records {
		if r.Head() != all[i].Head() {
			t.Errorf("record %d differs", i+1)
		}
	}
}

func TestOneOfManyRacingWritersWins(t *testing.T) {
	s, err := dir.Open(t.TempDir(), dir.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	var history []Record
	for range 5 {
		var (
			rivals [8][]Record
			errs   [8]error
			wg     sync.WaitGroup
		)
		for i := range rivals {
			rivals[i] = extend(t, history, 1)
		}
		number := len(history)
		for i := range rivals {
			wg.Go(func() { errs[i] = Append(t.Context(), s, rivals[i][number]) })
		}
		wg.Wait()
		for i, err := range errs {
			if err == nil && len(history) == number {
				history = rivals[i]
			} else if !errors.Is(err, ErrConflict) {
				t.Fatalf("a loser got %v", err)
			}
		}
		if len(history) == number {
			t.Fatal("nobody won")
		}
	}
	if err := Append(t.Context(), s, history[4]); err != nil {
		t.Errorf("the same revision again: %v", err)
	}
	if err := Append(t.Context(), s, extend(t, history, 2)[6]); !errors.Is(err, ErrGap) {
		t.Errorf("skipping one: %v", err)
	}
	if err := Append(t.Context(), s, extend(t, history[:4], 2)[5]); !errors.Is(err, ErrFork) {
		t.Errorf("continuing a loser: %v", err)
	}
}
