package generations

import (
	"os"
	"path/filepath"

	"github.com/erisfs/erisfs/cache/internal/wire"
)

// A Reader reads blocks from the places that a Set gave, in any process. Close
// it soon: an open file keeps its room on the disk after its generation is dropped.
type Reader struct {
	// Dir is the Set's folder.
	Dir string

	name string
	file *os.File
}

// Read reads a block, unchecked, into the start of buf. It reports false if it
// does not fit, or is no longer there.
func (r *Reader) Read(p wire.Place, buf []byte) bool {
	if p.Size == 0 || int(p.Size) > len(buf) {
		return false
	}
	if p.File != r.name {
		r.Close()
		r.name = p.File
		r.file, _ = os.Open(filepath.Join(r.Dir, p.File))
	}
	if r.file == nil {
		return false
	}
	_, err := r.file.ReadAt(buf[:p.Size], int64(p.Offset))
	return err == nil
}

// Close closes the file that was read last.
func (r *Reader) Close() {
	if r.file != nil {
		r.file.Close()
	}
	r.name, r.file = "", nil
}
