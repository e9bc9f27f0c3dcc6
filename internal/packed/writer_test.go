package packed

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestConformance(t *testing.T) {
	t.Run("writing", func(t *testing.T) {
		storetest.Run(t, func(t *testing.T) store.Store {
			d := newSite(t).directory()
			source := Wrap(d, d.Objects(), Options{Local: true})
			return NewWriter(source, source, WriterOptions{Layout: Packed})
		})
	})
	t.Run("reading from a host that cannot list", func(t *testing.T) {
		storetest.RunReadOnly(t, func(t *testing.T, blocks []eris.Block) store.Store {
			s := newSite(t)
			w := s.writer(Packed, nil)
			must(t, errors.Join(w.Put(t.Context(), blocks), w.Sync(t.Context())))
			return Wrap(readOnly{storetest.NewMemory()}, &staticHost{objects: s.directory().Objects()}, Options{ReadOnly: true, SearchLimit: 1})
		})
	})
}

func TestAStoreRemembersItsLayout(t *testing.T) {
	for _, c := range []struct {
		first, then Layout
		packed      bool
	}{{Packed, AsFound, true}, {PackedIfNew, AsFound, true}, {AsFound, AsFound, false}, {AsFound, PackedIfNew, false}, {AsFound, Packed, true}, {Packed, Loose, false}} {
		s, a, b := newSite(t), newText(t, 1), newText(t, 2)
		s.write(c.first, a)
		before := len(s.packs())
		s.write(c.then, b)
		if packed := len(s.packs()) > before; packed != c.packed {
			t.Errorf("%+v: the second write made packs: %t", c, packed)
		}
		s.wantTexts(a, b)
	}
}

func TestContentIsReadByItsMapAlone(t *testing.T) {
	s, x := newSite(t), newText(t, 1, 2, 3, 4, 5, 6)
	for seed := range byte(10) {
		s.write(Packed, newText(t, 100+seed))
	}
	before := len(s.packs())
	s.write(Packed, x)
	r, host := s.remote()
	content, err := eris.Open(t.Context(), r, x.capability)
	must(t, err)
	if n := host.requests.Load(); n != 1 {
		t.Errorf("opening took %d requests", n)
	}
	_, err = content.ReadAt(t.Context(), make([]byte, len(x.data)), 0)
	must(t, err)
	// Each pack has a run of leaves, and may have one of nodes.
	if n, packs := host.requests.Load(), len(s.packs())-before; n > int64(1+3*packs) || r.Finder().Looked() {
		t.Errorf("%d packs took %d requests; the list was read: %t", packs, n, r.Finder().Looked())
	}
}

func TestPacksAloneAreEnough(t *testing.T) {
	s, x := newSite(t), newText(t, 1, 2, 3, 1, 1)
	s.write(Packed, x)
	name := filepath.Join(s.path, string(format.MapName(x.capability.Root)))
	original, err := os.ReadFile(name)
	must(t, errors.Join(err, os.Remove(name)))
	s.wantTexts(x)
	must(t, os.Remove(filepath.Join(s.path, string(format.ListName))))
	w := s.writer(AsFound, nil)
	x.wantIn(t, w)
	faults, err := w.Check(t.Context(), x.content())
	if err != nil || len(faults) != 2 {
		t.Fatalf("found %v, %v", faults, err)
	}
	must(t, w.Mend(t.Context(), x.content(), faults))
	if rebuilt, err := os.ReadFile(name); err != nil || !bytes.Equal(rebuilt, original) {
		t.Errorf("the map was rebuilt differently: %v", err)
	}
	s.wantTexts(x)
}

func TestAStoppedWriteResumesFromItsPacks(t *testing.T) {
	old, x := newText(t, 9), newText(t, 1, 2, 3, 4, 5, 6, 7, 8)
	for step := int64(1); ; step++ {
		s := newSite(t)
		s.write(Packed, old)
		hook, reached := atStep(step, func() error { return errStopped })
		w := s.writer(Packed, hook)
		err := x.writeTo(t.Context(), w)
		must(t, w.Close())
		if !reached() {
			must(t, err)
			return
		}
		if err == nil {
			t.Fatalf("step %d failed, and the write did not", step)
		}
		s.wantTexts(old)
		s.write(AsFound, x)
		s.wantTexts(old, x)
		swept, err := sweep(t.Context(), s.writer(AsFound, nil), 0, old, x)
		if err != nil || swept.Removed.Blocks > 0 {
			t.Fatalf("stopped at step %d, %d blocks were written twice: %v", step, swept.Removed.Blocks, err)
		}
	}
}

func TestWritersNeedNoLock(t *testing.T) {
	s := newSite(t)
	var (
		texts   []text
		writers sync.WaitGroup
	)
	for seed := range byte(6) {
		x, w := newText(t, 200, 201, seed, seed+10), s.writer(Packed, nil)
		texts = append(texts, x)
		writers.Go(func() {
			if err := x.writeTo(t.Context(), w); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	s.wantTexts(texts...)
	must(t, os.RemoveAll(filepath.Join(s.path, "maps")))
	s.wantTexts(texts...)
}

// A writer that overwrites the list with an older view must look again.
func TestAWriteDuringAnotherStaysOnTheList(t *testing.T) {
	a, b := newText(t, 1), newText(t, 2)
	for step := int64(1); ; step++ {
		s := newSite(t)
		hook, reached := atStep(step, func() error { s.write(Packed, b); return nil })
		must(t, a.writeTo(t.Context(), s.writer(Packed, hook)))
		if !reached() {
			return
		}
		must(t, os.RemoveAll(filepath.Join(s.path, "maps")))
		s.wantTexts(a, b)
	}
}

func TestPuttingABlockAgainMendsIt(t *testing.T) {
	harms := map[string]func([]byte) []byte{
		"a flipped block": func(pack []byte) []byte { pack[len(pack)-2000] ^= 1; return pack },
		"a flipped table": func(pack []byte) []byte { pack[40] ^= 1; return pack },
		"cut":             func(pack []byte) []byte { return pack[:len(pack)/2] },
		"emptied":         func([]byte) []byte { return nil },
	}
	for name, harm := range harms {
		t.Run(name, func(t *testing.T) {
			s, x := newSite(t), newText(t, 1, 2, 3)
			s.write(Packed, x)
			for _, path := range s.packs() {
				pack, err := os.ReadFile(path)
				must(t, errors.Join(err, os.WriteFile(path, harm(pack), 0o644)))
			}
			s.write(AsFound, x)
			s.wantTexts(x)
			_, err := sweep(t.Context(), s.writer(AsFound, nil), 0, x)
			must(t, err)
			s.wantTexts(x)
			if faults, err := s.writer(AsFound, nil).Check(t.Context(), x.content()); err != nil || len(faults) > 0 {
				t.Errorf("found %v, %v", faults, err)
			}
		})
	}
}
