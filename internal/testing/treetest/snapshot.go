package treetest

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
)

// A Snapshot holds all that a tree shows, by slash-separated path. The top is ".".
type Snapshot map[string]Node

// Node is one name in a Snapshot.
type Node struct {
	Type         archive.Type
	Perm         archive.Perm
	UID, GID     uint32
	ModTime      time.Time
	Size         int64
	Major, Minor uint32
	Target       string
	Xattrs       []archive.Xattr
	// Data lists the parts of a file that are not holes.
	Data []archive.Extent
	// Digest is a hash of a file's bytes, which does not depend on where its holes are.
	Digest string
	// SameAs is the first path of this inode, if this is a further hard link.
	SameAs string
}

// Aspect is a set of things that a comparison can ignore.
type Aspect uint

// The aspects.
const (
	Times Aspect = 1 << iota
	Owners
	Perms
	Xattrs
	Holes
	HardLinks
	Sockets // tar cannot hold them
	Top     // the metadata of the top directory
)

// OfTree takes a snapshot of a tree.
func OfTree(t testing.TB, tree archive.Tree) Snapshot {
	t.Helper()
	snap, first := Snapshot{}, map[archive.Ino]string{}
	add := func(path string, e archive.Entry) error {
		d, err := tree.Details(t.Context(), e.Ino)
		if err != nil {
			return fmt.Errorf("%q: %w", path, err)
		}
		n := Node{
			Type: e.Type, Perm: e.Perm, UID: e.UID, GID: e.GID, ModTime: e.ModTime, Size: e.Size, Major: e.Major, Minor: e.Minor,
			Target: d.Target, Xattrs: d.Xattrs, Data: d.DataExtents(e.Attr), SameAs: first[e.Ino],
		}
		if n.SameAs == "" {
			first[e.Ino] = path
		}
		if e.Type == archive.TypeFile {
			if n.Digest, err = digest(archive.FileReader(t.Context(), tree, e.Attr), n.Size, n.Data); err != nil {
				return fmt.Errorf("%q: %w", path, err)
			}
		}
		snap[path] = n
		return nil
	}
	top, err := tree.Stat(t.Context(), archive.Root)
	if err == nil {
		err = add(".", archive.Entry{Attr: top})
	}
	if err == nil {
		err = archive.Walk(t.Context(), tree, archive.Root, add)
	}
	if err != nil {
		t.Fatalf("snapshot of a tree: %v", err)
	}
	return snap
}

// digest hashes the pages of a file that are not all zero, without reading its holes.
func digest(r io.ReaderAt, size int64, data []archive.Extent) (string, error) {
	const page = 4096
	var (
		sum  = sha256.New()
		buf  = make([]byte, min(size, 32*page))
		zero [page]byte
		off  int64
	)
	for _, e := range data {
		end := min(size, (e.Offset+e.Length+page-1)/page*page)
		for off = max(off, e.Offset/page*page); off < end; {
			chunk := buf[:min(int64(len(buf)), end-off)]
			if n, err := r.ReadAt(chunk, off); n < len(chunk) {
				return "", fmt.Errorf("read %d of %d bytes at %d: %w", n, len(chunk), off, err)
			}
			for p := range slices.Chunk(chunk, page) {
				if !bytes.Equal(p, zero[:len(p)]) {
					fmt.Fprintf(sum, "%d:", off)
					sum.Write(p)
				}
				off += int64(len(p))
			}
		}
	}
	return fmt.Sprintf("%x", sum.Sum(nil)[:12]), nil
}

// Equal fails the test, naming the differences, unless two snapshots are alike.
func Equal(t testing.TB, want, got Snapshot, ignore Aspect) {
	t.Helper()
	const maxListed = 25
	if diffs := Differences(want, got, ignore); len(diffs) > 0 {
		t.Errorf("the trees have %d differences:\n%s", len(diffs), strings.Join(diffs[:min(len(diffs), maxListed)], "\n"))
	}
}

// Differences describes each way in which got is not want.
func Differences(want, got Snapshot, ignore Aspect) []string {
	all := Snapshot{}
	maps.Copy(all, got)
	maps.Copy(all, want)
	var diffs []string
	for _, path := range slices.Sorted(maps.Keys(all)) {
		w, wanted := want[path]
		g, found := got[path]
		switch {
		case ignore&Top != 0 && path == ".", ignore&Sockets != 0 && all[path].Type == archive.TypeSocket:
		case !found:
			diffs = append(diffs, fmt.Sprintf("%.200q: the %s is missing", path, w.Type))
		case !wanted:
			diffs = append(diffs, fmt.Sprintf("%.200q: unexpected %s", path, g.Type))
		default:
			gotFacts := g.facts()
			for i, f := range w.facts() {
				if f.aspect&ignore == 0 && f.value != gotFacts[i].value {
					diffs = append(diffs, fmt.Sprintf("%.200q: %s is %.300s, want %.300s", path, f.name, gotFacts[i].value, f.value))
				}
			}
		}
	}
	return diffs
}

type fact struct {
	aspect      Aspect
	name, value string
}

func (n Node) facts() []fact {
	return []fact{
		{0, "type", n.Type.String()},
		{0, "size", fmt.Sprint(n.Size)},
		{0, "content", n.Digest},
		{0, "target", fmt.Sprintf("%q", n.Target)},
		{0, "device", fmt.Sprintf("%d,%d", n.Major, n.Minor)},
		{Perms, "mode", fmt.Sprintf("%04o", n.Perm)},
		{Owners, "owner", fmt.Sprintf("%d:%d", n.UID, n.GID)},
		{Times, "time", n.ModTime.UTC().Format(time.RFC3339Nano)},
		{Xattrs, "xattrs", fmt.Sprintf("%q", n.Xattrs)},
		{Holes, "data extents", fmt.Sprint(n.Data)},
		{HardLinks, "hard link to", fmt.Sprintf("%q", n.SameAs)},
	}
}
