package diskindex

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/packed/format"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

type tables map[format.PackID]format.Table

func newTables(n int) tables {
	all := tables{}
	for seed := range n {
		_, table := format.AppendPack(nil, storetest.Blocks(uint64(seed), 1+seed*7%40, eris.Size1K))
		all[table.ID()] = table
	}
	return all
}

func (all tables) exists(id format.PackID) bool {
	_, ok := all[id]
	return ok
}

// load adds what the index lacks, and returns how many packs that was.
func (all tables) load(t *testing.T, x *Index) int {
	var ids []format.PackID
	for id := range all {
		ids = append(ids, id)
	}
	lacking := x.Lacking(ids)
	for _, id := range lacking {
		if err := x.Add(id, all[id]); err != nil {
			t.Fatal(err)
		}
	}
	return len(lacking)
}

// misses counts the blocks that the index does not find in their places.
func (all tables) misses(x *Index) (n int) {
	for id, table := range all {
		for ref, place := range table.Blocks(id) {
			if !slices.Contains(x.Find(nil, ref), place) {
				n++
			}
		}
	}
	return n
}

func TestEveryBlockIsFoundInFewSegmentsAndAfterReopening(t *testing.T) {
	all, dir := newTables(70), t.TempDir()
	for round, wantAdded := range []int{len(all), 0} {
		x := Open(dir, all.exists)
		added := all.load(t, x)
		if misses := all.misses(x); added != wantAdded || misses > 0 || len(x.current()) > 18 || len(x.Find(nil, eris.Reference{})) > 0 {
			t.Errorf("round %d: added %d packs, missed %d blocks, has %d segments", round, added, misses, len(x.current()))
		}
		x.Close()
	}
}

func TestAFolderThatCannotBeWrittenIsNoFault(t *testing.T) {
	all := newTables(10)
	x := Open(filepath.Join(os.DevNull, "index"), all.exists)
	defer x.Close()
	all.load(t, x)
	if misses := all.misses(x); misses > 0 {
		t.Errorf("missed %d blocks", misses)
	}
}

// FuzzDamagedSegment demands that damage is noticed, and mended by adding packs again.
func FuzzDamagedSegment(f *testing.F) {
	all := newTables(3)
	for at := uint(0); at < 500; at += 23 {
		f.Add(at, byte(1), at%3 == 0)
	}
	f.Fuzz(func(t *testing.T, at uint, flip byte, cut bool) {
		dir := t.TempDir()
		x := Open(dir, all.exists)
		all.load(t, x)
		segments := x.current()
		x.Close()
		for _, s := range segments {
			data, _ := os.ReadFile(s.path) // If this fails, the next line does.
			data[at%uint(len(data))] ^= flip
			if cut {
				data = data[:at%uint(len(data))]
			}
			if err := os.WriteFile(s.path, data, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		x = Open(dir, all.exists)
		defer x.Close()
		all.load(t, x)
		if all.misses(x) > 0 && !x.Damaged() {
			t.Fatal("blocks were missed in silence")
		}
		all.load(t, x)
		if misses := all.misses(x); misses > 0 {
			t.Fatalf("still misses %d blocks", misses)
		}
	})
}
