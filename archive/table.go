package archive

import (
	"context"
	"sort"
	"sync/atomic"

	"github.com/erisfs/erisfs/archive/internal/costcache"
)

const (
	// A page takes entries until it has pageFill bytes. Its last entry may be
	// large, but the whole page is at most maxPage bytes long.
	pageFill, maxPage = 32 << 10, 16 << 20
	// maxPages keeps a directory within one skippable frame.
	maxPages = 1 << 27
	// slotLen is the size of a page's entry in a directory: first key and offset.
	slotLen = 16
	// slotsPerChunk is how many slots of a directory are read at once.
	slotsPerChunk = 2048
)

// tableRoot locates a table: compressed pages that cover the keys from 0 to End,
// followed by a directory with a slot for each page and one that closes the last.
type tableRoot struct {
	Start, Directory int64
	Pages, End       int64
}

// fits reports whether the table lies before limit and has at most maxEnd keys.
func (r tableRoot) fits(limit, maxEnd int64) bool {
	return r.Pages >= 1 && r.Pages <= min(maxPages, r.End) && r.End <= maxEnd &&
		r.Start >= 0 && r.Start < r.Directory && r.Directory < limit && (r.Pages+1)*slotLen <= limit-r.Directory
}

// page holds the decoded entries for the keys from first up to end.
type page[E any] struct {
	first, end int64
	entries    []E
	// storedEnd is where the next page starts in the archive.
	storedEnd int64
}

// A pageParser decodes the entries of a page, and says how much memory they take.
type pageParser[E any] func(plain []byte, first, end int64) (entries []E, cost int, err error)

// table finds, loads and caches the pages of a table.
type table[E any] struct {
	src    Source
	root   tableRoot
	parse  pageParser[E]
	chunks *costcache.Cache[int64, []byte]
	pages  *costcache.Cache[int64, *page[E]]
	recent atomic.Pointer[page[E]]
}

func newTable[E any](src Source, root tableRoot, budget int, parse pageParser[E]) *table[E] {
	return &table[E]{
		src: src, root: root, parse: parse,
		chunks: costcache.New[int64, []byte](budget / 8),
		pages:  costcache.New[int64, *page[E]](budget),
	}
}

// find returns the page that covers a key below root.End, and whether it had to be read.
func (t *table[E]) find(ctx context.Context, key int64) (p *page[E], loaded bool, err error) {
	p = t.recent.Load()
	if p != nil && p.first <= key && key < p.end {
		return p, false, nil
	}
	number, slots, err := t.search(ctx, key)
	if err != nil {
		return nil, false, err
	}
	p, kept := t.pages.Get(number)
	if !kept {
		var cost int
		if p, cost, err = t.load(ctx, slots); err != nil {
			return nil, false, err
		}
		t.pages.Add(number, p, cost)
	}
	t.recent.Store(p)
	return p, !kept, nil
}

// search returns the number of the page that covers a key, its slot and the next.
func (t *table[E]) search(ctx context.Context, key int64) (number int64, slots []byte, err error) {
	for low, high := int64(0), (t.root.Pages-1)/slotsPerChunk; low <= high; {
		mid := (low + high) / 2
		chunk, err := t.chunk(ctx, mid)
		if err != nil {
			return 0, nil, err
		}
		count := len(chunk) / slotLen
		switch after := sort.Search(count, func(i int) bool { return int64(le.Uint64(chunk[i*slotLen:])) > key }); after {
		case 0:
			high = mid - 1
		case count:
			low = mid + 1
		default:
			return mid*slotsPerChunk + int64(after-1), chunk[(after-1)*slotLen:][:2*slotLen], nil
		}
	}
	return 0, nil, malformedf("no page of a table covers key %d", key)
}

// chunk returns the slots of up to slotsPerChunk pages, and the slot after them.
func (t *table[E]) chunk(ctx context.Context, number int64) ([]byte, error) {
	if chunk, kept := t.chunks.Get(number); kept {
		return chunk, nil
	}
	first := number * slotsPerChunk
	chunk := make([]byte, (min(slotsPerChunk, t.root.Pages-first)+1)*slotLen)
	if err := readFull(ctx, t.src, chunk, t.root.Directory+first*slotLen); err != nil {
		return nil, err
	}
	for at := slotLen; at < len(chunk); at += slotLen {
		if key := le.Uint64(chunk[at:]); key <= le.Uint64(chunk[at-slotLen:]) || key > uint64(t.root.End) {
			return nil, malformedf("the directory of a table is out of order")
		}
	}
	t.chunks.Add(number, chunk, len(chunk))
	return chunk, nil
}

func (t *table[E]) load(ctx context.Context, slots []byte) (p *page[E], cost int, err error) {
	const header = skipHeader + 4
	word := func(i int) int64 { return int64(le.Uint64(slots[8*i:])) }
	p = &page[E]{first: word(0), end: word(2), storedEnd: word(3)}
	start := word(1)
	if start < t.root.Start || start > p.storedEnd || p.storedEnd > t.root.Directory ||
		p.storedEnd-start <= header || p.storedEnd-start > maxPage+pageFill {
		return nil, 0, malformedf("a page lies outside its table, or is over %d bytes long", maxPage)
	}
	stored := make([]byte, p.storedEnd-start)
	if err := readFull(ctx, t.src, stored, start); err != nil {
		return nil, 0, err
	}
	size := le.Uint32(stored[skipHeader:])
	if skipKind(le.Uint32(stored)) != skipPage || size > maxPage {
		return nil, 0, malformedf("the page at %d is none, or claims over %d bytes", start, maxPage)
	}
	plain, err := decompress(make([]byte, size+decodeSlack), stored[header:], int(size))
	if err != nil {
		return nil, 0, err
	}
	p.entries, cost, err = t.parse(plain, p.first, p.end)
	return p, cost, err
}
