package pack_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/dir"
)

// Pack a directory into a store, and list the archive.
func Example() {
	check := func(err error) {
		if err != nil {
			panic(err)
		}
	}
	ctx := context.Background()
	work, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(work)
	check(os.MkdirAll(filepath.Join(work, "site", "css"), 0o755))
	check(os.WriteFile(filepath.Join(work, "site", "index.html"), []byte("<h1>Hello</h1>"), 0o644))

	blocks, err := dir.Open(filepath.Join(work, "blocks"), dir.Options{})
	check(err)
	defer blocks.Close()
	source := pack.Dir(filepath.Join(work, "site"), pack.Options{})
	capability, err := pack.Encode(ctx, blocks, source, eris.Options{}, archive.WriterOptions{})
	check(err)
	check(blocks.Sync(ctx))

	content, err := eris.Open(ctx, blocks, capability)
	check(err)
	tree, err := archive.Open(ctx, content, nil)
	check(err)
	check(archive.Walk(ctx, tree, archive.Root, func(path string, e archive.Entry) error {
		fmt.Println(path, e.Type, e.Size)
		return nil
	}))
	// Output:
	// css directory 0
	// index.html file 14
}
