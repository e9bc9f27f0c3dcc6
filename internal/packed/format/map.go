package format

import (
	"cmp"
	"slices"
	"sort"

	"github.com/erisfs/erisfs/eris"
)

const (
	// MapHeadLen is how much of a map to ask for first. It covers the header, the
	// directory, the copies and the first page of any map.
	MapHeadLen = 384 << 10
	// MaxCopyBytes bounds the blocks that a map holds copies of.
	MaxCopyBytes = 288 << 10
	// MaxRuns bounds the runs of a map. Content in order takes three for each pack.
	MaxRuns = 1 << 21
	// MaxRelated bounds the related packs of a map.
	MaxRelated = MaxPacks
	// MaxMapSize is the length of the longest map.
	MaxMapSize = MapHeadLen + MaxRuns*runLen + MaxRelated*idLen

	mapMagic     = "ERISMAP\x01"
	mapHeaderLen = magicLen + refLen + 6*4
	runsPerPage  = 1024

	idLen     = len(PackID{})
	slotLen   = 1 + 8
	runLen    = slotLen + 4 + idLen + 4 + 1
	sumLen    = 4
	pageEntry = slotLen + sumLen
)

// A Slot is the position of a block in its tree.
type Slot struct {
	Level uint8
	Index int64
}

// SlotOf returns the slot of a position.
func SlotOf(at eris.Position) Slot { return Slot{at.Level, at.Index} }

// Compare orders slots by level, then by index.
func (s Slot) Compare(other Slot) int {
	return cmp.Or(cmp.Compare(s.Level, other.Level), cmp.Compare(s.Index, other.Index))
}

func (s Slot) append(dst []byte) []byte {
	return le.AppendUint64(append(dst, s.Level), uint64(s.Index))
}

func parseSlot(data []byte) Slot { return Slot{data[0], int64(le.Uint64(data[1:]))} }

// A Run places Count blocks that follow one another in a level, from First on.
// They lie one after another from Offset, or with Repeat are all the block there.
type Run struct {
	First  Slot
	Count  uint32
	Pack   PackID
	Offset uint32
	Repeat bool
}

// Place returns the place of the run's nth block.
func (r Run) Place(n uint32, size eris.BlockSize) Place {
	if r.Repeat {
		n = 0
	}
	return Place{r.Pack, r.Offset + n*uint32(size), size}
}

// Runs is a sequence of runs.
type Runs []Run

// Add places a block that comes after all others of its level, in the last run
// if it continues that.
func (runs Runs) Add(at Slot, place Place) Runs {
	if len(runs) > 0 {
		last := &runs[len(runs)-1]
		next := Slot{last.First.Level, last.First.Index + int64(last.Count)}
		if at == next && last.Count < 1<<31 {
			if last.Count == 1 {
				last.Repeat = place == last.Place(0, place.Size)
			}
			if place == last.Place(last.Count, place.Size) {
				last.Count++
				return runs
			}
		}
	}
	return append(runs, Run{First: at, Count: 1, Pack: place.Pack, Offset: place.Offset})
}

// Find returns the place of a slot, if the runs are in order and have it.
func (runs Runs) Find(at Slot, size eris.BlockSize) (Place, bool) {
	i := sort.Search(len(runs), func(i int) bool { return runs[i].First.Compare(at) > 0 }) - 1
	if i < 0 || runs[i].First.Level != at.Level || at.Index-runs[i].First.Index >= int64(runs[i].Count) {
		return Place{}, false
	}
	return runs[i].Place(uint32(at.Index-runs[i].First.Index), size), true
}

// A Copy is a block that a map holds itself, so that one request opens content.
type Copy struct {
	At   Slot
	Data []byte
}

// A Map says where the blocks of some content lie. It may lack any of them.
type Map struct {
	Root      eris.Reference
	BlockSize eris.BlockSize
	Copies    []Copy
	// Runs are in the order of their slots, and do not overlap.
	Runs Runs
	// Related are packs with blocks that the content needs and no map places: those
	// on a verify capability's list, or the files of an ERIS-FS index.
	Related []PackID
}

// Encode returns the map's object. The caller keeps it within the limits.
func (m Map) Encode() []byte {
	var copies, pages, related, directory []byte
	for _, c := range m.Copies {
		copies = append(c.At.append(copies), c.Data...)
	}
	for page := range slices.Chunk(m.Runs, runsPerPage) {
		start := len(pages)
		for _, r := range page {
			pages = r.append(pages)
		}
		directory = le.AppendUint32(page[0].First.append(directory), Checksum(pages[start:]))
	}
	for _, id := range m.Related {
		related = append(related, id[:]...)
	}
	head := append([]byte(mapMagic), m.Root[:]...)
	for _, n := range []int{int(m.BlockSize), len(m.Copies), len(m.Runs), len(m.Related)} {
		head = le.AppendUint32(head, uint32(n))
	}
	head = le.AppendUint32(le.AppendUint32(head, Checksum(copies)), Checksum(related))
	head = append(head, directory...)
	return slices.Concat(le.AppendUint32(head, Checksum(head)), copies, pages, related)
}

func (r Run) append(dst []byte) []byte {
	dst = le.AppendUint32(r.First.append(dst), r.Count)
	dst = le.AppendUint32(append(dst, r.Pack[:]...), r.Offset)
	if r.Repeat {
		return append(dst, 1)
	}
	return append(dst, 0)
}

// A Section is a part of a map that is read and checked by itself.
type Section struct {
	Offset, Length int64
	sum            uint32
}

// In returns what some bytes from the start of a map hold of the section.
func (s Section) In(start []byte) []byte {
	return start[min(s.Offset, int64(len(start))):min(s.Offset+s.Length, int64(len(start)))]
}

func (s Section) check(data []byte, what string) error {
	if int64(len(data)) != s.Length || Checksum(data) != s.sum {
		return malformed("%s do not match their checksum", what)
	}
	return nil
}

// A MapHead is the header and the directory of a map.
type MapHead struct {
	Root            eris.Reference
	BlockSize       eris.BlockSize
	Copies, Related Section
	Pages           []Section
	firsts          []Slot // of each page
}

// ParseMapHead reads the start of the map of a root.
func ParseMapHead(root eris.Reference, start []byte) (*MapHead, error) {
	if err := checkMagic(start, mapMagic); err != nil {
		return nil, err
	}
	if len(start) < mapHeaderLen {
		return nil, malformed("the map ends within its header")
	}
	field := func(n int) uint32 { return le.Uint32(start[magicLen+refLen+4*n:]) }
	size, copies, runs, related := int64(field(0)), int64(field(1)), int64(field(2)), int64(field(3))
	if !eris.BlockSize(size).Valid() || copies*size > MaxCopyBytes || runs > MaxRuns || related > MaxRelated {
		return nil, malformed("the map claims %d copies of %d bytes, %d runs and %d related packs", copies, size, runs, related)
	}
	end := mapHeaderLen + int(runs+runsPerPage-1)/runsPerPage*pageEntry
	if len(start) < end+sumLen || Checksum(start[:end]) != le.Uint32(start[end:]) {
		return nil, malformed("the map's header does not match its checksum")
	}
	if eris.Reference(start[magicLen:]) != root {
		return nil, malformed("the map is that of other content")
	}
	h := &MapHead{Root: root, BlockSize: eris.BlockSize(size)}
	h.Copies = Section{int64(end + sumLen), copies * (slotLen + size), field(4)}
	offset := h.Copies.Offset + h.Copies.Length
	for entry := range slices.Chunk(start[mapHeaderLen:end], pageEntry) {
		page := Section{offset, min(runs, runsPerPage) * int64(runLen), le.Uint32(entry[slotLen:])}
		h.Pages, h.firsts = append(h.Pages, page), append(h.firsts, parseSlot(entry))
		offset, runs = offset+page.Length, runs-runsPerPage
	}
	h.Related = Section{offset, related * int64(idLen), field(5)}
	return h, nil
}

// PageOf returns the number of the only page that can place a slot.
func (h *MapHead) PageOf(at Slot) (int, bool) {
	n := sort.Search(len(h.firsts), func(i int) bool { return h.firsts[i].Compare(at) > 0 }) - 1
	return n, n >= 0
}

// ParsePage reads the bytes of Pages[n].
func (h *MapHead) ParsePage(n int, data []byte) (Runs, error) {
	if err := h.Pages[n].check(data, "the map's runs"); err != nil {
		return nil, err
	}
	runs := make(Runs, 0, len(data)/runLen)
	for raw := range slices.Chunk(data, runLen) {
		r := Run{
			First: parseSlot(raw), Count: le.Uint32(raw[slotLen:]), Pack: PackID(raw[slotLen+4:]),
			Offset: le.Uint32(raw[slotLen+4+idLen:]), Repeat: raw[runLen-1] == 1,
		}
		length := int64(r.Count) * int64(h.BlockSize)
		if r.Repeat {
			length = int64(h.BlockSize)
		}
		if r.Count == 0 || r.First.Index < 0 || r.First.Index >= 1<<62 || raw[runLen-1] > 1 || int64(r.Offset)+length > MaxPackSize {
			return nil, malformed("the map has an impossible run")
		}
		if len(runs) > 0 {
			last := runs[len(runs)-1]
			if r.First.Compare(Slot{last.First.Level, last.First.Index + int64(last.Count)}) < 0 {
				return nil, malformed("the map's runs are out of order")
			}
		}
		runs = append(runs, r)
	}
	return runs, nil
}

// ParseCopies reads the bytes of Copies, which the result goes on using.
func (h *MapHead) ParseCopies(data []byte) (copies []Copy, err error) {
	if err := h.Copies.check(data, "the map's copies"); err != nil {
		return nil, err
	}
	for raw := range slices.Chunk(data, slotLen+int(h.BlockSize)) {
		copies = append(copies, Copy{parseSlot(raw), raw[slotLen:]})
	}
	return copies, nil
}

// ParseRelated reads the bytes of Related.
func (h *MapHead) ParseRelated(data []byte) (packs []PackID, err error) {
	if err := h.Related.check(data, "the map's related packs"); err != nil {
		return nil, err
	}
	for raw := range slices.Chunk(data, idLen) {
		packs = append(packs, PackID(raw))
	}
	return packs, nil
}

// ParseMap reads the whole map of a root.
func ParseMap(root eris.Reference, data []byte) (Map, error) {
	h, err := ParseMapHead(root, data)
	if err != nil {
		return Map{}, err
	}
	m := Map{Root: root, BlockSize: h.BlockSize}
	if m.Copies, err = h.ParseCopies(h.Copies.In(data)); err != nil {
		return Map{}, err
	}
	for n, page := range h.Pages {
		runs, err := h.ParsePage(n, page.In(data))
		if err != nil {
			return Map{}, err
		}
		m.Runs = append(m.Runs, runs...)
	}
	if m.Related, err = h.ParseRelated(h.Related.In(data)); err != nil {
		return Map{}, err
	}
	return m, nil
}

// Packs returns each pack that the map names, once and in order.
func (m Map) Packs() []PackID {
	packs := slices.Clone(m.Related)
	for _, r := range m.Runs {
		if len(packs) == 0 || packs[len(packs)-1] != r.Pack {
			packs = append(packs, r.Pack)
		}
	}
	slices.SortFunc(packs, PackID.Compare)
	return slices.Compact(packs)
}
