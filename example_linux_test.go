package erisfs_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/erisfs/erisfs"
)

func ExampleMount() {
	ctx := context.Background()
	urn, err := erisfs.Pack(ctx, "testdata/site", erisfs.PackOptions{})
	if err != nil {
		log.Panic(err)
	}
	dir, err := os.MkdirTemp("", "site")
	if err != nil {
		log.Panic(err)
	}
	defer os.Remove(dir)
	mount, err := erisfs.Mount(ctx, urn, dir, erisfs.MountOptions{})
	if err != nil {
		log.Panic(err)
	}
	defer mount.Close()
	text, err := os.ReadFile(filepath.Join(dir, "hello.txt"))
	fmt.Printf("%q %v\n", text, err)
	// Output: "Hello, world.\n" <nil>
}
