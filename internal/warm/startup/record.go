package startup

import (
	"context"
	"fmt"
	"slices"
	"sort"
	"strings"
	"sync"

	"github.com/erisfs/erisfs/archive"
)

// maxNames bounds the names that a Recorder remembers, to some 100 MiB.
const maxNames = 1 << 20

const heading = `# A start-up list for erisfs: what was read, in order. Each line has a path, and
# for a part of a file OFFSET+LENGTH in bytes. A directory stands for its names.
`

// A Recorder notes what is read from some trees: each range of a file, and each
// directory that is listed or searched, the first time. The zero value is ready,
// and safe for concurrent use.
type Recorder struct {
	mu      sync.Mutex // guards the rest, and the names of its trees
	list    List
	files   map[string]*recordedFile
	names   int
	text    int  // a bound on the length of the list as text
	dropped bool // something was left out, for a limit
}

type recordedFile struct {
	size int64
	read []archive.Extent // in order, and not touching
}

// Wrap returns a tree whose reads are recorded.
func (r *Recorder) Wrap(tree archive.Tree) archive.Tree {
	return &recordedTree{Tree: tree, recorder: r, names: map[archive.Ino]name{}}
}

// Text returns the list so far, for [Parse].
func (r *Recorder) Text() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	list := slices.Clone(r.list)
	for i, e := range list {
		if e.Offset == 0 && e.Length == r.files[e.Path].size {
			list[i].Length = 0
		}
	}
	if r.dropped {
		return heading + list.String() + fmt.Sprintf("# More was read than a list can hold. These are the first %d entries.\n", len(list))
	}
	return heading + list.String()
}

// note adds the parts of a read that are new. A directory has the size 0. It needs r.mu held.
func (r *Recorder) note(path string, size int64, read archive.Extent) {
	if r.dropped || len(path) > maxPath {
		return
	}
	file, known := r.files[path]
	if !known {
		file = &recordedFile{size: size}
		if r.files == nil {
			r.files = map[string]*recordedFile{}
		}
		r.files[path] = file
	}
	if !known && size == 0 {
		r.add(Entry{Path: path})
	}
	if read.Length > 0 {
		for _, part := range file.cover(read) {
			r.add(Entry{path, part.Offset, part.Length})
		}
	}
}

func (r *Recorder) add(e Entry) {
	if n := len(r.list); n > 0 {
		last := &r.list[n-1]
		// The kernel sends the parts of one long read in any order.
		if last.Path == e.Path && (last.Offset+last.Length == e.Offset || e.Offset+e.Length == last.Offset) {
			last.Offset, last.Length = min(last.Offset, e.Offset), last.Length+e.Length
			return
		}
	}
	const longestRange = 2*19 + 2
	r.text += len(List{{Path: e.Path}}.String()) + longestRange
	r.dropped = r.dropped || len(r.list) == archive.MaxStartupRanges || r.text > maxText-2*len(heading)
	if !r.dropped {
		r.list = append(r.list, e)
	}
}

// cover marks a range as read, and returns the parts of it that were not.
func (f *recordedFile) cover(e archive.Extent) (fresh []archive.Extent) {
	start, end := e.Offset, e.Offset+e.Length
	first := sort.Search(len(f.read), func(i int) bool { return f.read[i].Offset+f.read[i].Length >= start })
	last, at := first, start
	for ; last < len(f.read) && f.read[last].Offset <= e.Offset+e.Length; last++ {
		old := f.read[last]
		if old.Offset > at {
			fresh = append(fresh, archive.Extent{Offset: at, Length: old.Offset - at})
		}
		at = old.Offset + old.Length
		start, end = min(start, old.Offset), max(end, at)
	}
	if at < end {
		fresh = append(fresh, archive.Extent{Offset: at, Length: end - at})
	}
	f.read = slices.Replace(f.read, first, last, archive.Extent{Offset: start, Length: end - start})
	return fresh
}

// A recordedTree learns the path of each inode from lookups and listings, since a
// read names only the inode.
type recordedTree struct {
	archive.Tree
	recorder *Recorder
	names    map[archive.Ino]name
}

type name struct {
	parent archive.Ino
	text   string
}

func (t *recordedTree) Lookup(ctx context.Context, dir archive.Ino, name string) (archive.Attr, error) {
	t.note(dir, 0, archive.Extent{})
	attr, err := t.Tree.Lookup(ctx, dir, name)
	if err == nil {
		t.learn(dir, archive.Entry{Name: name, Attr: attr})
	}
	return attr, err
}

func (t *recordedTree) ReadDir(ctx context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error {
	t.note(dir, 0, archive.Extent{})
	return t.Tree.ReadDir(ctx, dir, skip, func(e archive.Entry) bool {
		t.learn(dir, e)
		return yield(e)
	})
}

func (t *recordedTree) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	attr, err := t.Stat(ctx, ino)
	if err == nil && attr.Type == archive.TypeFile && off >= 0 && off < attr.Size && len(p) > 0 {
		t.note(ino, attr.Size, archive.Extent{Offset: off, Length: min(int64(len(p)), attr.Size-off)})
	}
	return t.Tree.ReadAt(ctx, ino, p, off)
}

func (t *recordedTree) learn(dir archive.Ino, e archive.Entry) {
	r := t.recorder
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, known := t.names[e.Ino]; known || r.names == maxNames || e.Type != archive.TypeFile && e.Type != archive.TypeDir {
		return
	}
	t.names[e.Ino] = name{dir, strings.Clone(e.Name)}
	r.names++
}

func (t *recordedTree) note(ino archive.Ino, size int64, read archive.Extent) {
	r := t.recorder
	r.mu.Lock()
	defer r.mu.Unlock()
	var names []string
	for ino != archive.Root {
		n, known := t.names[ino]
		if !known {
			r.dropped = r.dropped || r.names == maxNames
			return
		}
		names, ino = append(names, n.text), n.parent
	}
	slices.Reverse(names)
	path := strings.Join(names, "/")
	switch {
	case path == "":
		path = "./"
	case size == 0:
		path += "/"
	}
	r.note(path, size, read)
}
