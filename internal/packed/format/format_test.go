package format

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func samplePack() ([]byte, Table) {
	return AppendPack(nil, slices.Concat(storetest.Blocks(1, 3, eris.Size1K), storetest.Blocks(2, 1, eris.Size4K)))
}

// sampleMap places leaves at random, and returns where.
func sampleMap(leaves int64) (Map, map[Slot]Place) {
	m := Map{Root: eris.Reference{1}, BlockSize: eris.Size1K, Related: []PackID{{7}}, Copies: []Copy{{Slot{1, 0}, make([]byte, 1024)}}}
	random, places := rand.New(rand.NewPCG(1, 1)), map[Slot]Place{}
	place := Place{Size: eris.Size1K}
	for index := range leaves {
		switch random.IntN(5) {
		case 0:
			continue
		case 1:
			place.Pack, place.Offset = PackID{byte(random.IntN(3))}, random.Uint32N(1<<20)
		case 2, 3:
			place.Offset += 1024
		}
		m.Runs, places[Slot{Index: index}] = m.Runs.Add(Slot{Index: index}, place), place
	}
	return m, places
}

func TestAMapGivesBackEveryPlaceFromOnePage(t *testing.T) {
	const leaves = 8000
	m, places := sampleMap(leaves)
	data := m.Encode()
	if again, err := ParseMap(m.Root, data); err != nil || !reflect.DeepEqual(again, m) {
		t.Fatalf("it parses differently: %v", err)
	}
	head, err := ParseMapHead(m.Root, data[:200])
	if err != nil || len(head.Pages) < 2 {
		t.Fatalf("%+v, %v", head, err)
	}
	pages := make([]Runs, len(head.Pages))
	for n, page := range head.Pages {
		pages[n], _ = head.ParsePage(n, page.In(data))
	}
	for index := range int64(leaves + 1) {
		var got Place
		if n, ok := head.PageOf(Slot{Index: index}); ok {
			got, _ = pages[n].Find(Slot{Index: index}, m.BlockSize)
		}
		if want := places[Slot{Index: index}]; got != want {
			t.Fatalf("leaf %d is at %v, not %v", index, got, want)
		}
	}
}

func TestTheFirstRequestCoversTheFirstPageOfTheLargestMap(t *testing.T) {
	copies := MaxCopyBytes / int(eris.Size1K) * (slotLen + int(eris.Size1K))
	if need := mapHeaderLen + MaxRuns/runsPerPage*pageEntry + sumLen + copies + runsPerPage*runLen; need > MapHeadLen {
		t.Errorf("it takes %d bytes", need)
	}
}

func TestEveryFlipAndCutIsNoticed(t *testing.T) {
	m, _ := sampleMap(20)
	pack, table := samplePack()
	id := table.ID()
	for name, c := range map[string]struct {
		data  []byte
		parse func([]byte) error
	}{
		"map":   {m.Encode(), func(b []byte) error { _, err := ParseMap(m.Root, b); return err }},
		"table": {pack[:len(table.raw)], func(b []byte) error { _, err := ParseTable(id, b); return err }},
		"list":  {List{Packs: []ListEntry{{id, 5}}, Stamp: 1}.Encode(), func(b []byte) error { _, err := ParseList(b); return err }},
	} {
		if err := c.parse(c.data); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		for i := range c.data {
			flipped := bytes.Clone(c.data)
			flipped[i] ^= 0x10
			if c.parse(flipped) == nil || c.parse(c.data[:i]) == nil {
				t.Fatalf("%s: harm at byte %d went unnoticed", name, i)
			}
		}
		if err := c.parse([]byte("<!doctype html>")); !errors.Is(err, ErrForeign) {
			t.Errorf("%s: a web page gives %v", name, err)
		}
	}
}

func TestATableIsRecoveredFromItsBlocks(t *testing.T) {
	pack, table := samplePack()
	id := table.ID()
	pack[PackHeaderLen+5] ^= 1
	if recovered, err := RecoverTable(pack); err != nil || recovered.ID() != id {
		t.Errorf("got another table: %v", err)
	}
}

func FuzzPack(f *testing.F) {
	pack, _ := samplePack()
	f.Add(pack)
	f.Fuzz(func(t *testing.T, data []byte) {
		table, err := RecoverTable(data)
		if length, failure := TableLen(data); failure == nil && length <= int64(len(data)) {
			table, err = ParseTable(Table{raw: data[:length]}.ID(), data)
		}
		if err != nil {
			return
		}
		for ref, place := range table.Blocks(PackID{}) {
			if at, ok := table.At(place.Offset); !ok || at != ref || place.End() > MaxPackSize {
				t.Fatalf("%v is not where %s lies", place, ref)
			}
		}
	})
}

// FuzzMap mends the checksums, which the fuzzer could not get past.
func FuzzMap(f *testing.F) {
	m, _ := sampleMap(20)
	f.Add(m.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if end := mapHeaderLen + pageEntry; len(data) >= end+sumLen {
			data = bytes.Clone(data)
			le.PutUint32(data[end:], Checksum(data[:end]))
		}
		head, err := ParseMapHead(m.Root, data)
		if err != nil {
			return
		}
		head.Copies.sum, head.Related.sum = Checksum(head.Copies.In(data)), Checksum(head.Related.In(data))
		_, _ = head.ParseCopies(head.Copies.In(data))
		_, _ = head.ParseRelated(head.Related.In(data))
		for n := range head.Pages {
			head.Pages[n].sum = Checksum(head.Pages[n].In(data))
			runs, _ := head.ParsePage(n, head.Pages[n].In(data))
			for _, r := range runs {
				last := Slot{r.First.Level, r.First.Index + int64(r.Count) - 1}
				if place, ok := runs.Find(last, head.BlockSize); !ok || place.End() > MaxPackSize {
					t.Fatalf("%+v ends at %+v", r, place)
				}
			}
		}
	})
}

func FuzzList(f *testing.F) {
	f.Add(List{Packs: []ListEntry{{PackID{1}, 5}}}.Encode()[magicLen+sumLen:])
	f.Fuzz(func(t *testing.T, body []byte) {
		data := append(le.AppendUint32([]byte(listMagic), Checksum(body)), body...)
		if list, err := ParseList(data); err == nil && len(list.Encode()) != len(data) {
			t.Fatalf("%d packs in %d bytes", len(list.Packs), len(data))
		}
	})
}

func FuzzFileDirectory(f *testing.F) {
	f.Add(EncodeDirectory([]Member{{ListName, FileHeadLen, 10}}), int64(FileHeadLen+10))
	f.Fuzz(func(t *testing.T, data []byte, offset int64) {
		_, _, _ = ParseFileHead(data)
		directory, _, err := ParseFileHead(EncodeFileHead(data, offset))
		if err != nil {
			return
		}
		members, _ := ParseDirectory(directory, data)
		for _, m := range members {
			if m.Offset < FileHeadLen || m.Size < 0 || m.Offset+m.Size > offset {
				t.Fatalf("%+v lies outside the file", m)
			}
		}
	})
}
