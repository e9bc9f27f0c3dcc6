package fill

import (
	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

const (
	elfMagic = "\x7fELF"
	// maxImage bounds an image. Of a larger one, a start uses too little.
	maxImage = 16 << 20
)

// noteImage hears of a file that was read at its start and then at the end of part.
// If that is a program or a library, the loader has just read its header and its
// data, so part is its image: what lies between will be paged in, in no order.
func (f *Filler) noteImage(tree archive.Tree, part archive.FileRange) {
	var magic [len(elfMagic)]byte
	if part.Length > maxImage {
		return
	}
	if _, err := tree.ReadAt(f.ctx, part.Ino, magic[:], 0); err != nil || string(magic[:]) != elfMagic {
		return
	}
	spans, _ := startup.Locate(f.ctx, tree, part) // The next read will report it.
	for _, span := range spans {
		r, known := f.readers.Get(span.Content.Root)
		if !known {
			continue
		}
		if image, ok := leavesOf(r, span); ok {
			f.neighbours.loaded(image)
		}
	}
}
