package davserver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/webdav"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/wire/mediatype"
)

// view is the archive as one request sees it: files and directories only, with
// each symlink replaced by what it leads to. It is a webdav.FileSystem.
type view struct {
	tree archive.Tree
	// trail is the way to what was found last. A listing asks for its neighbours next.
	trail []info
	// failure is the first error that was not about a path.
	failure error
}

func (v *view) find(ctx context.Context, name string) (info, error) {
	if v.trail == nil {
		root, err := v.tree.Stat(ctx, archive.Root)
		if err != nil {
			return info{}, err
		}
		v.trail = []info{{attr: root}}
	}
	names := strings.FieldsFunc(path.Clean("/"+name), func(r rune) bool { return r == '/' })
	for i, name := range names {
		if i+1 < len(v.trail) && v.trail[i+1].name == name {
			continue
		}
		v.trail = v.trail[:i+1]
		next, err := v.step(ctx, names[:i+1])
		if isAbsent(err) {
			return info{}, errHidden
		} else if err != nil {
			return info{}, err
		}
		v.trail = append(v.trail, info{name, next})
	}
	return v.trail[len(names)], nil
}

// step finds the last of some names, at the end of the trail.
func (v *view) step(ctx context.Context, names []string) (archive.Attr, error) {
	next, err := v.tree.Lookup(ctx, v.trail[len(v.trail)-1].attr.Ino, names[len(names)-1])
	if err == nil && next.Type == archive.TypeSymlink {
		next, err = archive.Resolve(ctx, v.tree, strings.Join(names, "/"), archive.FollowAll)
		// A client that copies a folder would follow a link back up for ever.
		if err == nil && slices.ContainsFunc(v.trail, func(i info) bool { return i.attr.Ino == next.Ino }) {
			err = archive.ErrLoop
		}
	}
	if err == nil && next.Type != archive.TypeFile && next.Type != archive.TypeDir {
		err = archive.ErrNotFound
	}
	return next, err
}

func isAbsent(err error) bool {
	return errors.Is(err, archive.ErrNotFound) || errors.Is(err, archive.ErrNotDir) ||
		errors.Is(err, archive.ErrOutside) || errors.Is(err, archive.ErrLoop)
}

// forListing turns an error into one by which package webdav skips a name, or stops.
func (v *view) forListing(name string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errHidden):
		return &fs.PathError{Op: "find", Path: name, Err: fs.ErrNotExist}
	}
	v.failure = cmp.Or(v.failure, err)
	return fmt.Errorf("listing: %w", err)
}

func (v *view) Stat(ctx context.Context, name string) (fs.FileInfo, error) {
	found, err := v.find(ctx, name)
	if err != nil {
		return nil, v.forListing(name, err)
	}
	return found, nil
}

func (v *view) OpenFile(ctx context.Context, name string, _ int, _ fs.FileMode) (webdav.File, error) {
	found, err := v.find(ctx, name)
	if err != nil {
		return nil, v.forListing(name, err)
	}
	return listedFile{ctx, v, found}, nil
}

func (*view) Mkdir(context.Context, string, fs.FileMode) error { return fs.ErrPermission }
func (*view) RemoveAll(context.Context, string) error          { return fs.ErrPermission }
func (*view) Rename(context.Context, string, string) error     { return fs.ErrPermission }

// listedFile is a webdav.File that serves only listings.
type listedFile struct {
	ctx  context.Context
	view *view
	info info
}

// Readdir returns all entries. Package webdav then calls Stat for each, which leaves some out.
func (f listedFile) Readdir(int) (entries []fs.FileInfo, _ error) {
	err := f.view.tree.ReadDir(f.ctx, f.info.attr.Ino, 0, func(e archive.Entry) bool {
		entries = append(entries, info{e.Name, e.Attr})
		return true
	})
	return entries, f.view.forListing(f.info.name, err)
}

func (f listedFile) Stat() (fs.FileInfo, error)   { return f.info, nil }
func (listedFile) Close() error                   { return nil }
func (listedFile) Read([]byte) (int, error)       { return 0, errors.ErrUnsupported }
func (listedFile) Seek(int64, int) (int64, error) { return 0, errors.ErrUnsupported }
func (listedFile) Write([]byte) (int, error)      { return 0, fs.ErrPermission }

// info is a file or a directory, under the name that led to it.
type info struct {
	name string
	attr archive.Attr
}

func (i info) Name() string       { return i.name }
func (i info) Size() int64        { return i.attr.Size }
func (i info) ModTime() time.Time { return i.attr.ModTime }
func (i info) IsDir() bool        { return i.attr.Type == archive.TypeDir }
func (info) Sys() any             { return nil }

func (i info) Mode() fs.FileMode {
	if i.IsDir() {
		return fs.ModeDir | 0o555
	}
	return 0o444
}

// mediaType goes by the name alone, so that a listing fetches no file's data.
func (i info) mediaType() string { return cmp.Or(mediatype.ByName(i.name), "application/octet-stream") }

// etag need not name the archive, since no other is ever served under the same path.
func (i info) etag() string { return fmt.Sprintf(`"%d"`, i.attr.Ino) }

func (i info) ContentType(context.Context) (string, error) { return i.mediaType(), nil }
func (i info) ETag(context.Context) (string, error)        { return i.etag(), nil }
