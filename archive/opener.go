package archive

import (
	"context"

	"github.com/erisfs/erisfs/eris"
)

// NewOpener returns an Opener that decodes content from the blocks of a Getter.
func NewOpener(from eris.Getter) Opener {
	return func(ctx context.Context, c eris.Capability) (Source, error) {
		r, err := eris.Open(ctx, from, c)
		if err != nil {
			return nil, err
		}
		return r, nil
	}
}
