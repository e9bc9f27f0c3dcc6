package generations

import (
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/erisfs/erisfs/eris"
)

const (
	// hitsFile keeps a hitSet between keepers, as one reference after another.
	hitsFile = "HITS"
	// maxHits covers a generation of 1 GiB, in about 2 MiB of memory.
	maxHits = 1 << 15
	refSize = len(eris.Reference{})
)

// A hitSet holds the blocks of a generation that were read and not yet copied forward.
type hitSet struct {
	mu      sync.Mutex
	refs    map[eris.Reference]struct{}
	changed bool
}

func (h *hitSet) add(ref eris.Reference) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.refs == nil {
		h.refs = make(map[eris.Reference]struct{})
	}
	if n := len(h.refs); n < maxHits {
		h.refs[ref] = struct{}{}
		h.changed = h.changed || len(h.refs) > n
	}
}

// take removes and returns up to n references.
func (h *hitSet) take(n int) []eris.Reference {
	h.mu.Lock()
	defer h.mu.Unlock()
	var refs []eris.Reference
	for ref := range h.refs {
		if len(refs) == n {
			break
		}
		refs = append(refs, ref)
		delete(h.refs, ref)
		h.changed = true
	}
	if len(h.refs) == 0 {
		h.refs = nil
	}
	return refs
}

// load reads what it can: the set is only advice.
func (h *hitSet) load(dir string) {
	f, err := os.Open(filepath.Join(dir, hitsFile))
	if err != nil {
		return
	}
	defer f.Close()
	data, _ := io.ReadAll(io.LimitReader(f, int64(maxHits*refSize)))
	h.mu.Lock()
	defer h.mu.Unlock()
	h.refs = make(map[eris.Reference]struct{}, len(data)/refSize)
	for ; len(data) >= refSize; data = data[refSize:] {
		h.refs[eris.Reference(data)] = struct{}{}
	}
}

func (h *hitSet) save(dir string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.changed {
		return
	}
	data := make([]byte, 0, len(h.refs)*refSize)
	for ref := range h.refs {
		data = append(data, ref[:]...)
	}
	_ = os.WriteFile(filepath.Join(dir, hitsFile), data, 0o600)
}
