// Package erisfs reads and writes ERIS-FS, which is another project's format.
// Despite the name, erisfs's own container is in package archive.
//
// ERIS-FS encodes each file as ERIS content of its own. A CBOR index maps paths
// to those capabilities and to symlink targets, and the capability of the index
// stands for the whole tree. Directories are implied by the paths, or are nested
// indexes. [Open] reads an index into memory, and a [Writer] makes one.
//
// The format has no owners, times or modes. Everything belongs to root, has the
// time 2000-01-01, and has mode 0644 or 0755. A nested index is fetched when it
// is first looked into; since its subdirectories are unknown until then, its
// directory always has 1 link.
package erisfs

import (
	"context"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/internal/costcache"
	"github.com/erisfs/erisfs/eris"
)

// Magic starts every index: it is CBOR tag 1701996916.
const Magic = "\xda\x65\x72\x69\x74"

// lzipTag marks the length of a file whose content is compressed.
const lzipTag = 1280985424

// Limits on an index, beyond those of every Tree.
const (
	maxIndexSize = 256 << 20
	maxNodes     = 4 << 20 // entries and implied directories of one index
	maxNesting   = 256     // indexes within one another
)

// kind is the type of an entry, as the format numbers it.
type kind uint8

const (
	kindFile kind = iota
	kindExecutable
	kindSymlink
	kindIndex
	kindDir // implied by paths, never stored
)

const (
	filePerm       = 0o644
	executablePerm = 0o755
	symlinkPerm    = 0o777
	// keptSources is how many files stay open.
	keptSources = 64
)

var modTime = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// Open reads the index in src. It gives archive.ErrFormat for other content.
// The tree reaches files and nested indexes through open.
func Open(ctx context.Context, src archive.Source, open archive.Opener) (archive.Tree, error) {
	top, err := readIndex(ctx, src)
	if err != nil {
		return nil, err
	}
	t := &tree{top: top, open: open, nested: costcache.New[eris.Capability, *index](indexBudget), lzip: newLzipCache()}
	t.sources, _ = lru.New[eris.Capability, archive.Source](keptSources) // fails only for a size below 1
	return t, nil
}
