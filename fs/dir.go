//go:build linux || darwin

package fs

import (
	"math"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/erisfs/erisfs/archive"
)

// dots is the number of entries, "." and "..", before those of the tree. An
// offset in a directory is the number of entries before it.
const dots = 2

func (f *filesystem) ReadDir(interrupt <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.list(interrupt, in, func(e archive.Entry) bool {
		return out.AddDirEntry(dirEntry(&e))
	})
}

// ReadDirPlus lists names with their attributes, which saves a lookup for each.
func (f *filesystem) ReadDirPlus(interrupt <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return f.list(interrupt, in, func(e archive.Entry) bool {
		entry := out.AddDirLookupEntry(dirEntry(&e))
		// Where the attributes are left out, the kernel looks the name up instead.
		if entry != nil && e.Links > 0 && deviceFits(&e.Attr) {
			f.fillEntry(entry, in.NodeId, &e.Attr)
		}
		return entry != nil
	})
}

func dirEntry(e *archive.Entry) fuse.DirEntry {
	return fuse.DirEntry{Name: e.Name, Ino: uint64(e.Ino), Mode: typeBits[e.Type]}
}

// list passes entries to add, from the requested offset until add has no room.
func (f *filesystem) list(interrupt <-chan struct{}, in *fuse.ReadIn, add func(archive.Entry) bool) fuse.Status {
	if in.Offset > math.MaxInt64 {
		return fuse.EINVAL
	}
	c := f.calls.begin(interrupt, in.Pid, 0)
	defer f.calls.end(c)
	dir := archive.Ino(in.NodeId)
	if in.Offset < dots {
		a, err := f.tree.Stat(c.ctx, dir)
		if err != nil {
			return f.fail(c, "listing", in.NodeId, err)
		}
		entries := [dots]archive.Entry{
			{Name: ".", Attr: archive.Attr{Ino: dir, Type: archive.TypeDir}},
			{Name: "..", Attr: archive.Attr{Ino: a.Parent, Type: archive.TypeDir}},
		}
		for _, e := range entries[in.Offset:] {
			if !add(e) {
				return fuse.OK
			}
		}
	}
	if err := f.tree.ReadDir(c.ctx, dir, max(int64(in.Offset)-dots, 0), add); err != nil {
		return f.fail(c, "listing", in.NodeId, err)
	}
	return fuse.OK
}
