// Package viewer puts a web page into a store, with which a browser opens links to
// that store. The page is four static files, so any host can serve it.
//
// index.html draws folders and files. It starts a web worker, erisfs-decoder.js,
// which runs erisfs-decoder.bin: package browse, compiled to WebAssembly. That
// fetches, checks and decrypts blocks. A service worker, erisfs-service.js, gives
// decoded streams a URL, for players and downloads.
//
// The decoder is too large to commit. `make page` builds it, and the build tag
// "page" embeds it; without the tag, [Install] returns [ErrNotBuilt].
package viewer

import (
	"bytes"
	"context"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/viewer/theme"
)

// Index is the file that a web server gives for the store's folder.
const Index object.Name = "index.html"

var (
	// ErrNotBuilt means that this program was built without the page.
	ErrNotBuilt = errors.New("this erisfs was built without the web page; to get it, run `make install` in a checkout or install a package")
	// ErrForeignIndex means that a store has an index.html that erisfs did not write.
	ErrForeignIndex = errors.New("it has an index.html that is not erisfs's, which stays as it is")
)

//go:embed page
var sources embed.FS

// scripts are joined into the page's one script, in this order.
var scripts = []string{"format.js", "calls.js", "offers.js", "spool.js", "downloads.js", "previews.js", "listing.js", "main.js"}

// mark stands within the first markRange bytes of every index.html that erisfs writes.
const (
	mark      = `<meta name="generator" content="erisfs">`
	markRange = 512
)

// A File is one of the page's files.
type File struct {
	Name object.Name
	Data []byte
}

// Files returns the page's files, with [Index] last.
func Files() ([]File, error) {
	if len(decoder) == 0 {
		return nil, ErrNotBuilt
	}
	return assemble(decoder, goRuntime), nil
}

func assemble(decoder []byte, goRuntime string) []File {
	worker := goRuntime + source("lzma.js") + source("decoder.js")
	style := theme.Style + source("page.css")
	var script strings.Builder
	for _, name := range scripts {
		script.WriteString("\n" + source(name))
	}
	// The version keeps a browser from joining a new page with a decoder that it has cached.
	version := sha256.Sum256(append([]byte(worker), decoder...))
	policy := fmt.Sprintf("default-src 'none'; script-src '%s' 'wasm-unsafe-eval'; style-src '%s'; worker-src 'self'; "+
		"connect-src 'self'; img-src 'self' data: blob:; media-src 'self' blob:; frame-src 'self' blob:; base-uri 'none'; form-action 'none'",
		policyHash(script.String()), policyHash(style))
	index := strings.NewReplacer(
		"{{policy}}", policy, "{{style}}", style, "{{symbols}}", theme.Symbols, "{{script}}", script.String(),
		"{{version}}", fmt.Sprintf("%x", version[:8]),
	).Replace(source("index.html"))
	return []File{
		{"erisfs-decoder.bin", decoder},
		{"erisfs-decoder.js", []byte(worker)},
		{"erisfs-service.js", []byte(source("service.js"))},
		{Index, []byte(index)},
	}
}

func source(name string) string {
	data, err := sources.ReadFile("page/" + name)
	if err != nil {
		panic(err) // the names are constants
	}
	return string(data)
}

func policyHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}

// IsOurs reports whether the start of an index.html shows that erisfs wrote it.
func IsOurs(index []byte) bool {
	return bytes.Contains(index[:min(len(index), markRange)], []byte(mark))
}

// Install writes the page into a store, or brings it up to date. It writes
// nothing if the store has someone else's index.html.
func Install(ctx context.Context, to object.Store) error {
	files, err := Files()
	if err != nil {
		return err
	}
	return install(ctx, to, files)
}

// CheckIndex returns [ErrForeignIndex] if a store has someone else's index.html.
func CheckIndex(ctx context.Context, in object.Reader) error {
	if err := readIndex(ctx, in); !errors.Is(err, eris.ErrMissing) {
		return err
	}
	return nil
}

// readIndex returns nil if a store has our index.html.
func readIndex(ctx context.Context, in object.Reader) error {
	head, err := object.Read(ctx, in, Index, object.Range{Length: markRange, Fresh: true}, markRange)
	switch {
	case err != nil:
		return fmt.Errorf("reading %s: %w", Index, err)
	case !IsOurs(head):
		return ErrForeignIndex
	}
	return nil
}

func install(ctx context.Context, to object.Store, files []File) error {
	indexErr := readIndex(ctx, to)
	absent := errors.Is(indexErr, eris.ErrMissing)
	if indexErr != nil && !absent {
		return indexErr
	}
	for _, f := range files {
		write := to.Write
		if f.Name == Index && absent {
			// A file that could not be read, or that came meanwhile, is not replaced.
			write = to.Create
		} else if holds(ctx, to, f) {
			continue
		}
		err := write(ctx, f.Name, f.Data)
		if errors.Is(err, store.ErrNoRecords) && !errors.Is(indexErr, store.ErrDenied) {
			// The store cannot create on condition, but has just said that there is no such file.
			err = to.Write(ctx, f.Name, f.Data)
		}
		if errors.Is(err, store.ErrExists) && !holds(ctx, to, f) {
			return ErrForeignIndex
		}
		if err != nil && !errors.Is(err, store.ErrExists) {
			return fmt.Errorf("writing %s: %w", f.Name, err)
		}
	}
	return nil
}

// holds spares an unchanged file from being written, and so from being uploaded again.
func holds(ctx context.Context, objects object.Reader, f File) bool {
	data, err := object.Read(ctx, objects, f.Name, object.Whole, int64(len(f.Data)))
	return err == nil && bytes.Equal(data, f.Data)
}
