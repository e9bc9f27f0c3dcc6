package archive

import (
	"context"
	"strings"
	"sync"
)

const (
	// indexBudget bounds the decoded pages of an index: those of some 200,000 names.
	indexBudget = 24 << 20
	// Listings read ahead in the index by a window that doubles between these.
	minIndexWindow, maxIndexWindow = 128 << 10, 4 << 20
)

// index gives checked access to the records of a container.
type index struct {
	*table[record]
	trailer *trailer

	mu       sync.Mutex // guards the fields below
	lastMiss int64      // the end of the page that a listing last had to load
	window   int64
	hinted   int64
}

func newIndex(src Source, t *trailer) *index {
	x := &index{trailer: t}
	x.table = newTable(src, t.Index, indexBudget, x.parsePage)
	return x
}

func (x *index) parsePage(plain []byte, first, end int64) ([]record, int, error) {
	const leastRecord, leanRecord = 4, 512
	if end-first > pageFill/leastRecord+1 {
		return nil, 0, malformedf("a page of the index claims %d records", end-first)
	}
	var (
		f       = fields{data: plain, text: string(plain)}
		coder   recordCoder
		records = make([]record, end-first)
		cost    = len(plain)
	)
	// Callers keep names, and a name that is a substring of its page keeps the whole
	// page in memory. So the names on an unusually large page are copied.
	bulky := len(plain) > min(2*pageFill, leanRecord*len(records))
	for i := range records {
		r := &records[i]
		if f.at >= pageFill {
			f.failf("a record starts past byte %d of its page", pageFill)
		}
		coder.parse(&f, r)
		x.checkPlace(&f, r, first+int64(i))
		if f.err != nil {
			return nil, 0, f.err
		}
		if i > 0 && records[i-1].parent == r.parent && records[i-1].name >= r.name {
			return nil, 0, outOfOrder(r.name)
		}
		cost += r.memory()
		if bulky {
			r.name, cost = strings.Clone(r.name), cost+len(r.name)
		}
	}
	if !f.done() {
		return nil, 0, malformedf("a page of the index holds more than its %d records", len(records))
	}
	return records, cost, nil
}

func outOfOrder(name string) error {
	return malformedf("the name %q is repeated or out of order", name)
}

// checkPlace checks the positions and offsets that a record refers to. Entries
// must come after their directory, which rules out cycles.
func (x *index) checkPlace(f *fields, r *record, position int64) {
	count := x.root.End
	switch {
	case position == 0 && (r.kind != TypeDir || r.name != "" || r.parent != 0 || r.depth != 0):
		f.failf("the first record is not the root directory")
	case position > 0 && !validName(r.name):
		f.failf("%q is not a valid name", r.name)
	case position > 0 && (r.parent < 0 || r.parent >= position):
		f.failf("%q does not come after its directory", r.name)
	case r.kind == TypeDir && r.size > 0 && r.at <= position:
		f.failf("the directory %q holds itself or what comes before it", r.name)
	case r.kind == TypeDir && r.at+r.size > count:
		f.failf("the directory %q claims %d entries, which reach past the end of the index", r.name, r.size)
	case r.kind == typeLink && r.at >= count:
		f.failf("the hard link %q points past the end of the index", r.name)
	case r.kind != typeLink && r.links == 0:
		f.failf("%q has a link count of 0", r.name)
	case int64(r.volume) > x.trailer.Bases:
		f.failf("%q lies in base %d, of %d", r.name, r.volume, x.trailer.Bases)
	case r.kind == TypeFile && r.volume == 0 && r.at+r.dataSize > x.trailer.Frames.End:
		f.failf("the data of %q lies past the end of the archive", r.name)
	}
}

// at returns the record at a position within the index.
func (x *index) at(ctx context.Context, position int64) (*record, error) {
	p, _, err := x.find(ctx, position)
	if err != nil {
		return nil, err
	}
	return &p.entries[position-p.first], nil
}

// inode returns the record of an inode, whose number may be invalid.
func (x *index) inode(ctx context.Context, ino Ino) (*record, error) {
	if ino < Root || ino-Root >= Ino(x.root.End) {
		return nil, ErrNotFound
	}
	r, err := x.at(ctx, int64(ino-Root))
	if err == nil && r.kind == typeLink {
		return nil, ErrNotFound
	}
	return r, err
}

// entry returns the attributes of a record that a directory lists.
func (x *index) entry(ctx context.Context, dirIno Ino, dir, r *record, position int64) (Attr, error) {
	// Each record names its parent, so that two directories cannot list the same one.
	if Ino(r.parent)+Root != dirIno || dir.depth == MaxDepth || r.kind == TypeDir && r.depth != dir.depth+1 {
		return Attr{}, malformedf("%q is listed in a directory that is not its own, or is over %d levels deep", r.name, MaxDepth)
	}
	if r.kind != typeLink {
		return r.attr(position), nil
	}
	target, err := x.at(ctx, r.at)
	if err != nil {
		return Attr{}, err
	}
	if target.kind == TypeDir || target.kind == typeLink {
		return Attr{}, malformedf("the hard link %q points to a directory or to another link", r.name)
	}
	return target.attr(r.at), nil
}

// scan passes the records from one position up to another to yield, reading
// ahead, until yield returns false or an error.
func (x *index) scan(ctx context.Context, from, to int64, yield func(position int64, r *record) (bool, error)) error {
	for from < to {
		p, loaded, err := x.find(ctx, from)
		if err != nil {
			return err
		}
		if loaded {
			x.readAhead(p.storedEnd)
		}
		for ; from < min(to, p.end); from++ {
			if more, err := yield(from, &p.entries[from-p.first]); !more || err != nil {
				return err
			}
		}
	}
	return nil
}

// readAhead is called for each page that a scan had to load. While pages are loaded
// in order, as in a walk of the tree, the window doubles; any other page resets it.
func (x *index) readAhead(pageEnd int64) {
	x.mu.Lock()
	if step := pageEnd - x.lastMiss; step > 0 && step <= max(x.window, minIndexWindow) {
		x.window = min(max(2*x.window, minIndexWindow), maxIndexWindow)
	} else {
		x.window, x.hinted = 0, 0
	}
	from, to := max(x.hinted, pageEnd), min(pageEnd+x.window, x.root.Directory)
	x.lastMiss, x.hinted = pageEnd, max(from, to)
	x.mu.Unlock()
	if from < to {
		x.src.Prefetch(from, to-from)
	}
}
