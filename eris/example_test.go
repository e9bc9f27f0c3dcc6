package eris_test

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/dir"
)

// Encode some text into a directory of blocks, and read a part of it back.
func Example() {
	ctx := context.Background()
	path, err := os.MkdirTemp("", "blocks")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(path)
	blocks, err := dir.Open(path, dir.Options{})
	if err != nil {
		panic(err)
	}
	defer blocks.Close()

	capability, err := eris.Encode(ctx, blocks, strings.NewReader("Hello world!"), eris.Options{})
	if err != nil {
		panic(err)
	}
	if err := blocks.Sync(ctx); err != nil {
		panic(err)
	}
	fmt.Println(capability.URN())

	r, err := eris.Open(ctx, blocks, capability)
	if err != nil {
		panic(err)
	}
	word := make([]byte, 5)
	if _, err := r.ReadAt(ctx, word, 6); err != nil {
		panic(err)
	}
	fmt.Printf("%s, of %d bytes\n", word, r.Size())
	// Output:
	// urn:erisx2:AAAD77QDJMFAKZYH2DXBUZYAP3MXZ3DJZVFYQ5DFWC6T65WSFCU5S2IT4YZGJ7AC4SYQMP2DM2ANS2ZTCP3DJJIRV733CRAAHOSWIYZM3M
	// world, of 12 bytes
}
