package treefs

import (
	"io"
	"io/fs"
	"time"

	"github.com/erisfs/erisfs/archive"
)

type info struct {
	name string
	attr archive.Attr
}

var modeOfType = map[archive.Type]fs.FileMode{
	archive.TypeDir: fs.ModeDir, archive.TypeSymlink: fs.ModeSymlink, archive.TypeFIFO: fs.ModeNamedPipe,
	archive.TypeSocket: fs.ModeSocket, archive.TypeChar: fs.ModeDevice | fs.ModeCharDevice, archive.TypeBlock: fs.ModeDevice,
}

func (i info) Name() string       { return i.name }
func (i info) Size() int64        { return i.attr.Size }
func (i info) ModTime() time.Time { return i.attr.ModTime }
func (i info) IsDir() bool        { return i.attr.Type == archive.TypeDir }
func (i info) Sys() any           { return i.attr }

func (i info) Mode() fs.FileMode {
	mode := modeOfType[i.attr.Type] | fs.FileMode(i.attr.Perm&0o777)
	for bit, flag := range []fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if i.attr.Perm&(0o1000<<bit) != 0 {
			mode |= flag
		}
	}
	return mode
}

type file struct {
	*io.SectionReader
	info info
}

func (f file) Stat() (fs.FileInfo, error) { return f.info, nil }
func (file) Close() error                 { return nil }

type dir struct {
	fsys   *FS
	info   info
	path   string
	listed int64
}

func (d *dir) Stat() (fs.FileInfo, error) { return d.info, nil }
func (*dir) Close() error                 { return nil }

func (d *dir) Read([]byte) (int, error) {
	return 0, &fs.PathError{Op: "read", Path: d.path, Err: archive.ErrNotFile}
}

func (d *dir) ReadDir(n int) (entries []fs.DirEntry, _ error) {
	err := d.fsys.tree.ReadDir(d.fsys.ctx, d.info.attr.Ino, d.listed, func(e archive.Entry) bool {
		entries = append(entries, fs.FileInfoToDirEntry(info{e.Name, e.Attr}))
		return len(entries) != n
	})
	d.listed += int64(len(entries))
	switch {
	case err != nil:
		return entries, &fs.PathError{Op: "readdir", Path: d.path, Err: err}
	case n > 0 && len(entries) == 0:
		return nil, io.EOF
	}
	return entries, nil
}
