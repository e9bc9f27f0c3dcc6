package treefs_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing/fstest"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/detect"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/archive/treefs"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/dir"
)

// Pack a directory into a store, and read it back through io/fs.
func Example() {
	ctx := context.Background()
	scratch, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(scratch)
	site := filepath.Join(scratch, "site")
	check(os.CopyFS(site, fstest.MapFS{"index.html": {}, "docs/hello.txt": {Data: []byte("Hello world!")}}))

	blocks, err := dir.Open(filepath.Join(scratch, "blocks"), dir.Options{})
	check(err)
	defer blocks.Close()
	capability, err := pack.Encode(ctx, blocks, pack.Dir(site, pack.Options{}), eris.Options{}, archive.WriterOptions{})
	check(errors.Join(err, blocks.Sync(ctx)))

	open := func(ctx context.Context, c eris.Capability) (archive.Source, error) { return eris.Open(ctx, blocks, c) }
	content, err := open(ctx, capability)
	check(err)
	tree, err := detect.Open(ctx, content, open)
	check(err)
	fsys := treefs.New(ctx, tree)

	check(fs.WalkDir(fsys, ".", func(path string, _ fs.DirEntry, err error) error {
		fmt.Println(path)
		return err
	}))
	text, err := fs.ReadFile(fsys, "docs/hello.txt")
	check(err)
	fmt.Printf("%s\n", text)
	// Output:
	// .
	// docs
	// docs/hello.txt
	// index.html
	// Hello world!
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
