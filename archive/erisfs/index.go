package erisfs

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/erisfs/erisfs/archive"
)

// index is one index as a tree of its own. Node 0 is its top directory.
type index struct {
	version int
	nodes   []*node
	nested  []int32 // the nodes that are indexes
	depth   int     // the most names in a path
	cost    int     // roughly its bytes in memory
	info    archive.Info
}

type node struct {
	*entry
	name     string
	children []int32 // in order of name
	parent   int32
	subdirs  uint32
	nestedAt int32 // its position in index.nested
	// Version 1 stores no sizes. measured is 0 until the file has been opened, and then its size plus 1.
	measured atomic.Int64
}

// nodeCost is about what a node and its entry take in memory, without their text.
const nodeCost = 256

var impliedDir = &entry{kind: kindDir}

func (n *node) isDir() bool { return n.kind == kindDir || n.kind == kindIndex }

func (n *node) isFile() bool { return n.kind == kindFile || n.kind == kindExecutable }

func readFull(ctx context.Context, src archive.Source, p []byte, off int64) error {
	n, err := src.ReadAt(ctx, p, off)
	switch {
	case n == len(p):
		return nil
	case err == nil || err == io.EOF: //nolint:errorlint // a failed fetch may wrap io.EOF, and is not the end
		return io.ErrUnexpectedEOF
	}
	return err
}

func readIndex(ctx context.Context, src archive.Source) (*index, error) {
	head := make([]byte, min(int64(len(Magic)), src.Size()))
	if err := readFull(ctx, src, head, 0); err != nil {
		return nil, fmt.Errorf("reading an ERIS-FS index: %w", err)
	}
	if string(head) != Magic {
		return nil, fmt.Errorf("%w: it does not start as an ERIS-FS index does", archive.ErrFormat)
	}
	if src.Size() > maxIndexSize {
		return nil, malformed(fmt.Errorf("it is over the limit of %d MiB", maxIndexSize>>20))
	}
	data := make([]byte, src.Size())
	src.Prefetch(0, src.Size())
	if err := readFull(ctx, src, data, 0); err != nil {
		return nil, fmt.Errorf("reading an ERIS-FS index: %w", err)
	}
	version, entries, err := parse(data)
	if err != nil {
		return nil, err
	}
	ix := &index{version: version, nodes: []*node{{entry: impliedDir}}}
	slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.path, b.path) })
	for i := range entries {
		if err := ix.add(&entries[i]); err != nil {
			return nil, malformed(err)
		}
	}
	ix.cost = len(data) + nodeCost*len(ix.nodes)
	ix.info.Format, ix.info.Version, ix.info.Inodes = archive.FormatERISFS, version, int64(len(ix.nodes))
	return ix, nil
}

// add takes entries in tree order, so a name can only match the last child.
func (ix *index) add(e *entry) error {
	var at int32
	for rest, depth, more := e.path, 1, true; more; depth++ {
		var name string
		name, rest, more = strings.Cut(rest, "\x00")
		ix.depth = max(ix.depth, depth)
		siblings := ix.nodes[at].children
		switch last := len(siblings) - 1; {
		case last >= 0 && ix.nodes[siblings[last]].name == name:
			at = siblings[last]
			if ix.nodes[at].kind != kindDir {
				return fmt.Errorf("entry %s repeats the path of another, or lies under one", quote(e.path))
			}
		case len(ix.nodes) > maxNodes:
			return fmt.Errorf("it has over %d entries and directories", maxNodes)
		case more:
			at = ix.attach(&node{entry: impliedDir, name: name, parent: at})
		default:
			ix.attach(&node{entry: e, name: name, parent: at})
		}
	}
	return nil
}

func (ix *index) attach(n *node) int32 {
	id, parent := int32(len(ix.nodes)), ix.nodes[n.parent]
	ix.nodes, parent.children = append(ix.nodes, n), append(parent.children, id)
	if n.isDir() {
		parent.subdirs++
	}
	switch {
	case n.kind == kindIndex:
		n.nestedAt, ix.nested = int32(len(ix.nested)), append(ix.nested, id)
		ix.info.Partial = true
	case n.size == unknownSize || n.size > math.MaxInt64-ix.info.DataSize:
		ix.info.Partial = true
	case n.isFile():
		ix.info.DataSize += n.size
	}
	return id
}

func (ix *index) lookup(dir int32, name string) (int32, bool) {
	children := ix.nodes[dir].children
	i, found := slices.BinarySearchFunc(children, name, func(id int32, name string) int { return cmp.Compare(ix.nodes[id].name, name) })
	if !found {
		return 0, false
	}
	return children[i], true
}

// indexBudget bounds the memory of the nested indexes that are kept. One that is larger is kept alone.
const indexBudget = 256 << 20
