// Package detect finds out what kind of tree some content is.
package detect

import (
	"context"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/raw"
)

// Open returns src as a tree.
func Open(_ context.Context, src archive.Source, _ archive.Opener) (archive.Tree, error) {
	return raw.Open(src), nil
}
