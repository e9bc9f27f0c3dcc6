package erisfs_test

import (
	"context"
	"fmt"
	"io/fs"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/erisfs/erisfs"
)

func Example() {
	ctx := context.Background()
	urn, err := erisfs.Pack(ctx, "testdata/site", erisfs.PackOptions{})
	if err != nil {
		log.Panic(err)
	}
	site, err := erisfs.Open(ctx, urn, erisfs.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer site.Close()
	text, err := fs.ReadFile(site, "hello.txt")
	fmt.Printf("%q %v\n", text, err)
	// Output: "Hello, world.\n" <nil>
}

// A local name stands for the URN afterwards.
func ExamplePack() {
	ctx := context.Background()
	if _, err := erisfs.Pack(ctx, "testdata/site", erisfs.PackOptions{Name: "site", Exclude: []string{"notes"}}); err != nil {
		log.Panic(err)
	}
	site, err := erisfs.Open(ctx, "site", erisfs.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer site.Close()
	fmt.Println(fs.Glob(site, "*"))
	// Output: [hello.txt] <nil>
}

// Any static web server can offer a directory of blocks.
func ExampleCopy() {
	ctx := context.Background()
	public, err := os.MkdirTemp("", "blocks")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(public)
	urn, err := erisfs.Pack(ctx, "testdata/site", erisfs.PackOptions{})
	if err != nil {
		log.Panic(err)
	}
	if err := erisfs.Copy(ctx, urn, public, erisfs.Options{}); err != nil {
		log.Panic(err)
	}
	host := httptest.NewServer(http.FileServer(http.Dir(public)))
	defer host.Close()

	// Anyone who has the URN can now do this.
	site, err := erisfs.Open(ctx, urn, erisfs.Options{Stores: []string{host.URL}})
	if err != nil {
		log.Panic(err)
	}
	defer site.Close()
	fmt.Println(fs.Glob(site, "notes/*"))
	// Output: [notes/todo.txt] <nil>
}
