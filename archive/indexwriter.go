package archive

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

// indexWriter gathers records in tree order, and writes them with each
// directory's entries together. It holds them encoded, at some 50 bytes a name.
type indexWriter struct {
	// dirs are in tree order. The first is an imaginary one that holds the root.
	dirs []draftDir
	// open is the stack of directories from that one to the directory last added.
	open []openDir
	// linkable holds the inodes that hard links may refer to, by their first path.
	linkable map[string]linkTarget
	// moreLinks counts the hard links to each of them.
	moreLinks map[slot]uint32
}

type draftDir struct {
	// records hold, for a directory, its number in dirs, and for a hard link a slot.
	records        []byte
	count, subdirs int64
	self           slot
}

type openDir struct {
	number         int64
	path, lastName string
	coder          recordCoder
}

// slot places a record before positions are known: directory<<32 | entry.
type slot int64

type linkTarget struct {
	slot slot
	// inTar says whether the tar has an entry for a link to refer to.
	inTar bool
}

func newIndexWriter() *indexWriter {
	return &indexWriter{
		dirs: make([]draftDir, 1), open: make([]openDir, 1),
		linkable: map[string]linkTarget{}, moreLinks: map[slot]uint32{},
	}
}

// enter checks that a path may come next, and returns its last name.
func (x *indexWriter) enter(path string) (string, error) {
	if (path == "") != (len(x.dirs) == 1) {
		return "", errors.New("the root directory must come first, and once")
	}
	if path == "" {
		return "", nil
	}
	cut := strings.LastIndexByte(path, '/')
	dir, name := path[:max(cut, 0)], path[cut+1:]
	for len(x.open) > 2 && x.open[len(x.open)-1].path != dir {
		x.open = x.open[:len(x.open)-1]
	}
	switch parent := &x.open[len(x.open)-1]; {
	case cut == 0 || !validName(name):
		return "", fmt.Errorf("its name is not valid, or is over %d bytes long", MaxName)
	case parent.path != dir || name <= parent.lastName:
		return "", errors.New("it is out of tree order")
	case len(x.open)-1 > MaxDepth:
		return "", fmt.Errorf("it lies over %d levels deep", MaxDepth)
	case x.dirs[parent.number].count == math.MaxInt32 || len(x.dirs) == math.MaxInt32:
		return "", fmt.Errorf("there are over %d directories, or entries in one", math.MaxInt32)
	}
	return name, nil
}

// add appends the record of the path last entered.
func (x *indexWriter) add(path string, r *record) slot {
	parent := &x.open[len(x.open)-1]
	dir := &x.dirs[parent.number]
	at := slot(parent.number<<32 | dir.count)
	if r.kind == TypeDir {
		r.at, r.depth = int64(len(x.dirs)), uint16(len(x.open)-1)
		dir.subdirs++
	}
	dir.records, parent.lastName = parent.coder.append(dir.records, r), r.name
	dir.count++
	if r.kind == TypeDir {
		x.dirs, x.open = append(x.dirs, draftDir{self: at}), append(x.open, openDir{number: r.at, path: path})
	}
	return at
}

// writeTo gives every record its position and returns their count.
func (x *indexWriter) writeTo(t *tableWriter) (int64, error) {
	firsts := make([]int64, len(x.dirs)+1)
	for i, d := range x.dirs {
		firsts[i+1] = firsts[i] + d.count
	}
	position := func(s slot) int64 { return firsts[s>>32] + int64(uint32(s)) }
	var out recordCoder
	for number := range x.dirs {
		d := &x.dirs[number]
		f, in := fields{data: d.records, text: string(d.records)}, recordCoder{}
		d.records = nil
		for i := range d.count {
			var r record
			in.parse(&f, &r)
			if f.err != nil {
				return 0, f.err
			}
			r.parent, r.links = position(d.self), 1+x.moreLinks[slot(int64(number)<<32|i)]
			switch r.kind {
			case TypeDir:
				r.at, r.size, r.links = firsts[r.at], x.dirs[r.at].count, uint32(2+x.dirs[r.at].subdirs)
			case typeLink:
				r.at = position(slot(r.at))
			}
			if t.next(firsts[number] + i) {
				out = recordCoder{}
			}
			t.open = out.append(t.open, &r)
		}
	}
	return firsts[len(x.dirs)], nil
}
