package pack

import (
	"context"
	"io/fs"

	"github.com/erisfs/erisfs/archive"
)

// Tree returns the items of a tree, such as a plain tar.
func Tree(t archive.Tree, o Options) Source {
	return func(ctx context.Context, add func(archive.Item) error) error {
		out := newSink(o, add)
		visit := func(path string, e archive.Entry) (err error) {
			if path != "" && o.Exclude.match(path, e.Type == archive.TypeDir) {
				return fs.SkipDir
			}
			item := archive.Item{Path: path, Attr: e.Attr}
			if item.Details, err = t.Details(ctx, e.Ino); err != nil {
				return err
			}
			if e.Type == archive.TypeFile {
				item.Data = archive.FileReader(ctx, t, e.Attr)
			}
			return out.add(item, inodeID{number: uint64(e.Ino)})
		}
		root, err := t.Stat(ctx, archive.Root)
		if err != nil {
			return err
		}
		if err := visit("", archive.Entry{Attr: root}); err != nil {
			return err
		}
		return archive.Walk(ctx, t, archive.Root, visit)
	}
}
