package packed

import (
	"errors"
	"os"
	"testing"
)

// halfWanted returns a site in which every pack of old is half needed by kept.
func halfWanted(t *testing.T) (s site, old, kept text) {
	s, old, kept = newSite(t), newText(t, 1, 2, 3, 4), newText(t, 1, 3, 7)
	s.write(Packed, old, kept)
	return s, old, kept
}

func TestASweepLeavesNoMoreWasteThanItIsAllowed(t *testing.T) {
	start, _, kept := halfWanted(t)
	for _, allowed := range []float64{0, 0.3, 0.9} {
		s := start.clone()
		swept, err := sweep(t.Context(), s.writer(AsFound, nil), allowed, kept)
		must(t, err)
		var stored int64
		for _, path := range s.packs() {
			info, err := os.Stat(path)
			must(t, err)
			stored += info.Size() / (1024 + 32)
		}
		waste := stored - int64(len(kept.refs))
		if swept.Kept.Blocks != int64(len(kept.refs)) || swept.Waste.Blocks != waste || float64(waste) > allowed*float64(stored) || allowed > 0 && waste == 0 {
			t.Errorf("allowed %v: %+v, and %d of %d blocks are waste", allowed, swept, waste, stored)
		}
		if maps, notices := s.files("maps/*/*"), s.files("data/*/*.drop"); len(maps) != 1 || len(notices) != 0 {
			t.Errorf("left %q and %q", maps, notices)
		}
		r, _ := s.remote()
		kept.wantIn(t, r)
		if r.Finder().Looked() {
			t.Error("the map no longer finds all blocks")
		}
	}
}

func TestAReaderLivesThroughASweep(t *testing.T) {
	s, _, kept := halfWanted(t)
	remote, _ := s.remote()
	local := s.writer(AsFound, nil)
	kept.wantIn(t, remote)
	kept.wantIn(t, local)
	_, err := sweep(t.Context(), s.writer(AsFound, nil), 0, kept)
	must(t, err)
	kept.wantIn(t, remote)
	kept.wantIn(t, local)
	if remote.Finder().Looked() {
		t.Error("the reader searched, and did not fetch the new map")
	}
}

func TestAStoppedSweepLosesNothing(t *testing.T) {
	start, old, kept := halfWanted(t)
	for step := int64(1); ; step++ {
		s := start.clone()
		hook, reached := atStep(step, func() error { return errStopped })
		_, _ = sweep(t.Context(), s.writer(AsFound, hook), 0, kept) // The state that it leaves is what counts.
		s.wantTexts(kept)
		if !reached() {
			return
		}
		// A writer must not rely on what the next sweep will take for condemned.
		s.write(AsFound, old)
		swept, err := sweep(t.Context(), s.writer(AsFound, nil), 0, kept, old)
		if err != nil || swept.Waste.Blocks > 0 || len(s.files("data/*/*.drop")) > 0 {
			t.Fatalf("after a stop at step %d: %+v, %v", step, swept, err)
		}
		s.wantTexts(kept, old)
	}
}

func TestAWriteDuringASweepLosesNothing(t *testing.T) {
	start, old, kept := halfWanted(t)
	for step := int64(1); ; step++ {
		s := start.clone()
		hook, reached := atStep(step, func() error { s.write(AsFound, old); return nil })
		if _, err := sweep(t.Context(), s.writer(AsFound, hook), 0, kept); !errors.Is(err, ErrWritten) {
			must(t, err)
		}
		if !reached() {
			return
		}
		s.wantTexts(kept, old)
	}
}

func TestAWriteThatASweepOvertakesFailsOrIsWhole(t *testing.T) {
	start, old, kept := halfWanted(t)
	for step := int64(1); ; step++ {
		s := start.clone()
		hook, reached := atStep(step, func() error {
			_, err := sweep(t.Context(), s.writer(AsFound, nil), 0, kept)
			return err
		})
		err := old.writeTo(t.Context(), s.writer(AsFound, hook))
		if !errors.Is(err, ErrSwept) {
			must(t, err)
			s.wantTexts(kept, old)
		}
		if !reached() {
			return
		}
	}
}

func TestASweepKeepsThePackOfADamagedBlock(t *testing.T) {
	s, _, kept := halfWanted(t)
	sound := map[string][]byte{}
	for _, path := range s.packs() {
		pack, err := os.ReadFile(path)
		must(t, err)
		sound[path] = append([]byte(nil), pack...)
		for i := len(pack) - 1; i > 1024; i -= 1024 {
			pack[i] ^= 1
		}
		must(t, os.WriteFile(path, pack, 0o644))
	}
	_, err := sweep(t.Context(), s.writer(AsFound, nil), 0, kept)
	must(t, err)
	for _, path := range s.packs() {
		must(t, os.WriteFile(path, sound[path], 0o644))
	}
	s.wantTexts(kept)
}
