package treetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/archive"
)

// Check fails the test if a tree breaks the contract of archive.Tree anywhere.
func Check(t testing.TB, tree archive.Tree) {
	t.Helper()
	c := checker{ctx: t.Context(), tree: tree, attrs: map[archive.Ino]archive.Attr{}, names: map[archive.Ino]uint32{}}
	if err := c.all(); err != nil {
		t.Fatalf("the tree breaks its contract: %v", err)
	}
}

type checker struct {
	ctx    context.Context
	tree   archive.Tree
	attrs  map[archive.Ino]archive.Attr
	names  map[archive.Ino]uint32 // how many links were found to each inode
	totals archive.Info
}

func (c *checker) all() error {
	top, err := c.tree.Stat(c.ctx, archive.Root)
	if err != nil || top.Ino != archive.Root || top.Parent != archive.Root || top.Type != archive.TypeDir {
		return fmt.Errorf("the root is %+v, %w", top, err)
	}
	visit := func(path string, e archive.Entry) error {
		if err := c.inode(e.Attr); err != nil {
			return fmt.Errorf("%.200q: %w", path, err)
		}
		return nil
	}
	if err := visit(".", archive.Entry{Attr: top}); err != nil {
		return err
	}
	if err := archive.Walk(c.ctx, c.tree, archive.Root, visit); err != nil {
		return err
	}
	for ino, a := range c.attrs {
		if unknown := a.Links == 1 && a.Type == archive.TypeDir && c.tree.Info().Partial; a.Links != c.names[ino] && !unknown {
			return fmt.Errorf("inode %d claims %d links and has %d", ino, a.Links, c.names[ino])
		}
	}
	for _, ino := range []archive.Ino{0, math.MaxUint64} {
		if _, err := c.tree.Stat(c.ctx, ino); !errors.Is(err, archive.ErrNotFound) {
			return unexpected(fmt.Sprint("Stat of inode ", ino), err)
		}
	}
	info, found := c.tree.Info(), c.totals
	if !info.Partial && (info.Inodes != found.Inodes || info.DataSize != found.DataSize) || found.Xattrs && !info.Xattrs && !info.ACLs || found.ACLs && !info.ACLs {
		return fmt.Errorf("the Info is %+v, and a walk finds %+v", info, found)
	}
	return nil
}

func unexpected(call string, err error) error {
	if err == nil {
		return fmt.Errorf("%s succeeds", call)
	}
	return fmt.Errorf("%s gives the wrong error: %w", call, err)
}

func sameAttr(a, b archive.Attr) bool {
	a.ModTime, b.ModTime = a.ModTime.UTC(), b.ModTime.UTC()
	return a == b
}

func (c *checker) inode(a archive.Attr) error {
	if got, err := c.tree.Stat(c.ctx, a.Ino); err != nil || !sameAttr(got, a) {
		return errors.Join(err, fmt.Errorf("listed as %+v, but Stat gives %+v", a, got))
	}
	c.names[a.Ino]++
	if _, seen := c.attrs[a.Ino]; seen {
		if a.Type == archive.TypeDir {
			return errors.New("a directory has two names")
		}
		return nil
	}
	c.attrs[a.Ino] = a
	c.totals.Inodes++
	c.totals.DataSize += a.DataSize
	d, err := c.tree.Details(c.ctx, a.Ino)
	if err != nil {
		return err
	}
	if a.Type.String() == "unknown" || a.Perm > 0o7777 || len(d.Target) > archive.MaxTarget ||
		a.Type != archive.TypeFile && (a.DataSize != 0 || a.Size != int64(len(d.Target))) {
		return fmt.Errorf("impossible attributes %+v with target %q", a, d.Target)
	}
	for i, x := range d.Xattrs {
		if i > 0 && d.Xattrs[i-1].Name >= x.Name {
			return fmt.Errorf("xattr %q is out of order", x.Name)
		}
		c.totals.Xattrs = true
		c.totals.ACLs = c.totals.ACLs || strings.HasPrefix(x.Name, "system.posix_acl_")
	}
	return errors.Join(c.asDir(a), c.asFile(a, d))
}

func (c *checker) list(dir archive.Ino, skip, most int) (entries []archive.Entry, err error) {
	err = c.tree.ReadDir(c.ctx, dir, int64(skip), func(e archive.Entry) bool {
		entries = append(entries, e)
		return len(entries) < most
	})
	return entries, err
}

func (c *checker) asDir(dir archive.Attr) error {
	entries, listErr := c.list(dir.Ino, 0, math.MaxInt)
	if dir.Type != archive.TypeDir {
		if !errors.Is(listErr, archive.ErrNotDir) {
			return unexpected("ReadDir", listErr)
		}
		if _, err := c.tree.Lookup(c.ctx, dir.Ino, "x"); !errors.Is(err, archive.ErrNotDir) {
			return unexpected("Lookup", err)
		}
		return nil
	}
	if listErr != nil {
		return listErr
	}
	c.names[dir.Ino]++
	for i, e := range entries {
		if e.Name == "" || e.Name == "." || e.Name == ".." || strings.ContainsAny(e.Name, "/\x00") || len(e.Name) > archive.MaxName ||
			i > 0 && entries[i-1].Name >= e.Name {
			return fmt.Errorf("name %q is not allowed, or out of order", e.Name)
		}
		if got, err := c.tree.Lookup(c.ctx, dir.Ino, e.Name); err != nil || !sameAttr(got, e.Attr) {
			return errors.Join(err, fmt.Errorf("listed %+v, but Lookup gives %+v", e, got))
		}
		if _, err := c.tree.Lookup(c.ctx, dir.Ino, e.Name+"\x00"); !errors.Is(err, archive.ErrNotFound) {
			return unexpected("Lookup of an absent name", err)
		}
		if e.Type == archive.TypeDir {
			c.names[dir.Ino]++
			if e.Parent != dir.Ino {
				return fmt.Errorf("%q has parent %d, not %d", e.Name, e.Parent, dir.Ino)
			}
		}
	}
	for _, skip := range []int{0, 1, len(entries) / 2, len(entries), len(entries) + 1} {
		got, err := c.list(dir.Ino, skip, 2)
		want := entries[min(skip, len(entries)):min(skip+2, len(entries))]
		if err != nil || !slices.EqualFunc(got, want, func(a, b archive.Entry) bool { return a.Name == b.Name }) {
			return errors.Join(err, fmt.Errorf("two entries after %d are %+v, not %+v", skip, got, want))
		}
	}
	return nil
}

func (c *checker) asFile(a archive.Attr, d archive.Details) error {
	if a.Type != archive.TypeFile {
		if _, err := c.tree.ReadAt(c.ctx, a.Ino, make([]byte, 1), 0); !errors.Is(err, archive.ErrNotFile) {
			return unexpected("ReadAt", err)
		}
		return nil
	}
	end, total := int64(-1), int64(0)
	for _, e := range d.DataExtents(a) {
		if e.Offset <= end || e.Length <= 0 || e.Length > a.Size-e.Offset {
			return fmt.Errorf("extent %v is empty, out of order or past the end", e)
		}
		if e.Offset > 0 {
			if edge, err := c.read(a, e.Offset-1, 2); err != nil || edge[0] != 0 {
				return errors.Join(err, fmt.Errorf("the hole before %d reads as %v", e.Offset, edge))
			}
		}
		end, total = e.Offset+e.Length, total+e.Length
	}
	if total != a.DataSize || total > a.Size {
		return fmt.Errorf("extents hold %d bytes, with DataSize %d and Size %d", total, a.DataSize, a.Size)
	}
	if spans, err := c.tree.Locate(c.ctx, a.Ino); err != nil || total > 0 && len(spans) == 0 {
		return errors.Join(err, errors.New("no data is found by Locate"))
	}
	// Read the end, then each half of that, backwards and past the end.
	start := max(0, a.Size-70_000)
	whole, err := c.read(a, start, int(a.Size-start))
	if err != nil {
		return err
	}
	half := len(whole) / 2
	second, err2 := c.read(a, start+int64(half), len(whole)-half+1)
	first, err1 := c.read(a, start, half)
	_, err3 := c.read(a, a.Size, 1)
	if err := errors.Join(err1, err2, err3); err != nil || bytes.Equal(whole, append(first, second...)) {
		return err
	}
	return errors.New("reading in two parts gives other bytes")
}

// read reads into a dirty buffer, and checks the count and the error.
func (c *checker) read(a archive.Attr, off int64, length int) ([]byte, error) {
	p := bytes.Repeat([]byte{0xaa}, length)
	n, err := c.tree.ReadAt(c.ctx, a.Ino, p, off)
	atEnd := int64(n) == a.Size-off
	if err == nil && n == length && int64(n) <= a.Size-off || err == io.EOF && atEnd { //nolint:errorlint // the contract asks for io.EOF itself
		return p[:n], nil
	}
	return nil, errors.Join(err, fmt.Errorf("reading %d bytes at %d of %d gives %d", length, off, a.Size, n))
}
