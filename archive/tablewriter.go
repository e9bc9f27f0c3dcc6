package archive

import "github.com/klauspost/compress/zstd"

// tableWriter gathers a table in memory, compressed.
type tableWriter struct {
	encoder *zstd.Encoder
	// open is the page being filled. Callers append an entry to it after calling next.
	open   []byte
	stored []byte
	keys   []int64
	starts []int64 // within stored
}

// next makes room for the entry with a key, and reports whether it starts a page.
func (t *tableWriter) next(key int64) (fresh bool) {
	if len(t.open) >= pageFill {
		t.closePage()
	}
	if len(t.open) == 0 {
		t.keys, t.starts = append(t.keys, key), append(t.starts, int64(len(t.stored)))
	}
	return len(t.open) == 0
}

func (t *tableWriter) closePage() {
	frame := t.encoder.EncodeAll(t.open, nil)
	t.stored = appendSkipHeader(t.stored, skipPage, 4+len(frame))
	t.stored = append(le.AppendUint32(t.stored, uint32(len(t.open))), frame...)
	t.open = t.open[:0]
}

// finish returns the table as it must stand at an offset in the archive.
func (t *tableWriter) finish(at, end int64) ([]byte, tableRoot) {
	t.closePage()
	root := tableRoot{Start: at, Directory: at + int64(len(t.stored)) + skipHeader, Pages: int64(len(t.keys)), End: end}
	keys, starts := append(t.keys, end), append(t.starts, int64(len(t.stored))) //nolint:gocritic // the writer is not used again
	out := appendSkipHeader(t.stored, skipDirectory, len(keys)*slotLen)
	for i, key := range keys {
		out = le.AppendUint64(le.AppendUint64(out, uint64(key)), uint64(at+starts[i]))
	}
	return out, root
}
