package erisfs

import (
	"context"

	"github.com/erisfs/erisfs/internal/repository"
)

// Copy sends a store the blocks that it lacks of a CAP, from the stores in o, and
// records that in the catalogue. A signed name is copied with all its revisions, and
// a verify capability is enough. To resume a copy, call it again.
func Copy(ctx context.Context, capability, store string, o Options) error {
	r, _, err := o.repository()
	if err == nil {
		_, err = r.Copy(ctx, capability, repository.CopyRequest{To: []string{store}})
	}
	return withoutSecrets(err)
}
