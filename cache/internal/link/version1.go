package link

import (
	"os"
	"path/filepath"

	"github.com/erisfs/erisfs/cache/internal/wire"
	"github.com/erisfs/erisfs/eris"
)

// getByLocate is Get for a keeper of protocol version 1, which says in which file
// each block lies and leaves the reading to the client.
func (c *Conn) getByLocate(blocks []*eris.Block) error {
	refs, places := make([]eris.Reference, len(blocks)), make([]wire.Place, len(blocks))
	for i, b := range blocks {
		refs[i] = b.Ref
	}
	payload, err := c.callWithRefs(wire.Locate, refs)
	if err != nil {
		return err
	}
	if err := wire.ParsePlaces(payload, places); err != nil {
		return err
	}
	files := map[string]*os.File{}
	for i, p := range places {
		b := blocks[i]
		if p.Size == 0 || int(p.Size) > len(b.Data) {
			continue
		}
		if files[p.File] == nil {
			file, err := os.Open(filepath.Join(c.home.Blocks(), p.File))
			if err != nil {
				continue // Its generation has been dropped.
			}
			defer file.Close()
			files[p.File] = file
		}
		if _, err := files[p.File].ReadAt(b.Data[:p.Size], int64(p.Offset)); err == nil {
			b.Data, b.Err = b.Data[:p.Size], nil
		}
	}
	return nil
}
