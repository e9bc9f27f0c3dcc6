package plaintar

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/erisfs/erisfs/archive"
)

var impliedDir = member{attr: archive.Attr{Type: archive.TypeDir, Perm: 0o755, ModTime: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)}}

// builder makes a tree of the members of a tar.
type builder struct {
	tree
	budget budget
	// table finds a link by directory and name. It holds positions in links,
	// plus one; a map would take five times the memory.
	table []uint32
	seed  maphash.Seed
}

func newBuilder() *builder {
	b := &builder{table: make([]uint32, 64), seed: maphash.MakeSeed()}
	b.nodes, b.extras = make([]node, 1), make([]extra, 1)
	b.nodes = append(b.nodes, b.node(&impliedDir, root))
	return b
}

// slot returns the place in the table where a name is, or would be.
func (b *builder) slot(dir nodeID, name []byte) *uint32 {
	for i := maphash.Bytes(b.seed, name) + maphash.Comparable(b.seed, dir); ; i++ {
		slot := &b.table[i&uint64(len(b.table)-1)]
		if *slot == 0 || b.links[*slot-1].dir == dir && bytes.Equal(b.name(b.links[*slot-1]), name) {
			return slot
		}
	}
}

// find returns the node of a name, or 0.
func (b *builder) find(dir nodeID, name string) nodeID {
	if at := *b.slot(dir, []byte(name)); at != 0 {
		return b.links[at-1].node
	}
	return 0
}

// bind points a name at a node, in place of any other.
func (b *builder) bind(dir nodeID, name string, id nodeID) error {
	slot := b.slot(dir, []byte(name))
	if *slot != 0 {
		b.links[*slot-1].node = id
		return nil
	}
	b.links = append(b.links, link{dir: dir, node: id, nameAt: uint32(len(b.names)), nameLen: uint16(len(name))})
	b.names = append(b.names, name...)
	*slot = uint32(len(b.links))
	if 2*len(b.links) > len(b.table) {
		b.table = make([]uint32, 2*len(b.table))
		for i, l := range b.links {
			*b.slot(l.dir, b.name(l)) = uint32(i + 1)
		}
	}
	return b.budget.spend(0, len(name))
}

func (b *builder) node(m *member, dir nodeID) node {
	a, d := &m.attr, m.details
	n := node{
		offset: m.offset, size: a.Size, dataSize: a.DataSize, sec: a.ModTime.Unix(), nsec: uint32(a.ModTime.Nanosecond()),
		uid: a.UID, gid: a.GID, perm: a.Perm, kind: a.Type,
	}
	if a.Type == archive.TypeDir {
		n.parent = dir
	}
	if d.Target != "" || d.Xattrs != nil || d.Extents != nil || a.Major|a.Minor != 0 {
		x := extra{Details: d, major: a.Major, minor: a.Minor}
		at := m.offset
		for _, e := range d.Extents {
			x.stored, at = append(x.stored, at), at+e.Length
		}
		n.extra, b.extras = uint32(len(b.extras)), append(b.extras, x)
	}
	return n
}

func (b *builder) create(dir nodeID, name string, m *member) (nodeID, error) {
	id := nodeID(len(b.nodes))
	b.nodes = append(b.nodes, b.node(m, dir))
	return id, b.bind(dir, name, id)
}

// split normalises a path. That of the top directory has no names.
func split(path string) ([]string, error) {
	var names []string
	for name := range strings.SplitSeq(path, "/") {
		switch {
		case name == "" || name == ".":
			continue
		case name == "..":
			return nil, errors.New(`a path with ".." could lead outside the archive`)
		case len(name) > archive.MaxName || strings.Contains(name, "\x00"):
			return nil, fmt.Errorf("a name holds a NUL or is over %d bytes long", archive.MaxName)
		case len(names) == archive.MaxDepth:
			return nil, fmt.Errorf("a path has over %d names", archive.MaxDepth)
		}
		names = append(names, name)
	}
	return names, nil
}

func (b *builder) add(m *member) error {
	names, err := split(m.name)
	if err = cmp.Or(err, b.admit(m)); err != nil {
		return err
	}
	if len(names) == 0 {
		if m.attr.Type != archive.TypeDir {
			return errors.New("it has no name, and is not a directory")
		}
		b.nodes[root] = b.node(m, root)
		return nil
	}
	name := names[len(names)-1]
	dir, err := b.makeDirs(names[:len(names)-1])
	if err != nil {
		return err
	}
	if m.hardLink {
		return b.hardLink(dir, name, m.details.Target)
	}
	if old := b.find(dir, name); m.attr.Type == archive.TypeDir && b.nodes[old].kind == archive.TypeDir {
		b.nodes[old] = b.node(m, dir)
		return nil
	}
	_, err = b.create(dir, name, m)
	return err
}

// admit checks the parts of a member that vary in length.
func (b *builder) admit(m *member) error {
	d := m.details
	if m.attr.Type == archive.TypeSymlink && (d.Target == "" || len(d.Target) > archive.MaxTarget || strings.Contains(d.Target, "\x00")) {
		return fmt.Errorf("its target is empty, holds a NUL or is over %d bytes long", archive.MaxTarget)
	}
	cost := len(d.Target) + 24*len(d.Extents)
	for _, x := range d.Xattrs {
		cost += 32 + len(x.Name) + len(x.Value)
	}
	return b.budget.spend(0, cost)
}

func (b *builder) makeDirs(names []string) (dir nodeID, err error) {
	dir = root
	for i, name := range names {
		next := b.find(dir, name)
		if next == 0 {
			next, err = b.create(dir, name, &impliedDir)
			if err = cmp.Or(err, b.budget.imply()); err != nil {
				return 0, err
			}
		}
		if kind := b.nodes[next].kind; kind != archive.TypeDir {
			return 0, fmt.Errorf("it lies under the %s %.300q", kind, strings.Join(names[:i+1], "/"))
		}
		dir = next
	}
	return dir, nil
}

func (b *builder) hardLink(dir nodeID, name, target string) error {
	names, err := split(target)
	if err != nil {
		return fmt.Errorf("it is a hard link to %.300q: %w", target, err)
	}
	id := root
	for _, name := range names {
		id = b.find(id, name)
	}
	if id == 0 || b.nodes[id].kind == archive.TypeDir {
		return fmt.Errorf("it is a hard link to %.300q, which is no earlier file", target)
	}
	return b.bind(dir, name, id)
}

// finish sorts the names and counts the links. Nodes that later entries
// replaced are left with none.
func (b *builder) finish(src archive.Source) *tree {
	t := b.tree
	t.src, t.info = src, archive.Info{Format: archive.FormatTar}
	slices.SortFunc(t.links, func(x, y link) int {
		if x.dir != y.dir {
			return cmp.Compare(x.dir, y.dir)
		}
		return bytes.Compare(t.name(x), t.name(y))
	})
	t.nodes[root].links = 2
	for _, l := range t.links { // a directory is older than its subdirectories, so it comes first
		switch dir, n := &t.nodes[l.dir], &t.nodes[l.node]; {
		case dir.links == 0:
		case n.kind == archive.TypeDir:
			dir.links, n.links = dir.links+1, 2
		default:
			n.links++
		}
	}
	for _, n := range t.nodes {
		if n.links == 0 {
			continue
		}
		t.info.Inodes++
		t.info.DataSize += n.dataSize
		for _, x := range t.extras[n.extra].Xattrs {
			t.info.Xattrs = true
			t.info.ACLs = t.info.ACLs || strings.HasPrefix(x.Name, aclPrefix)
		}
	}
	return &t
}
