package plaintar

import (
	"bytes"
	"context"

	"github.com/erisfs/erisfs/archive"
)

// maxPadding is the most zeros after the end marker that count as padding.
const maxPadding = 16 << 20

// TrailingData returns how many bytes follow the end marker of a tar, not counting
// the zeros that pad it. The tree does not show them. They are usually a second
// tar that was appended to the first. For a tree that did not come from [Open],
// it returns 0.
func TrailingData(ctx context.Context, t archive.Tree) (int64, error) {
	tar, ok := t.(*tree)
	if !ok {
		return 0, nil
	}
	size, buffer := tar.src.Size(), make([]byte, 32<<10)
	off := tar.end
	for off < min(size, tar.end+maxPadding) {
		part := buffer[:min(int64(len(buffer)), size-off)]
		if err := tar.readStored(ctx, part, off); err != nil {
			return 0, err
		}
		rest := bytes.TrimLeft(part, "\x00")
		off += int64(len(part) - len(rest))
		if len(rest) > 0 {
			break
		}
	}
	return size - off, nil
}
