package replica

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// CheckPresent asks each store whether it has all the blocks of a job, which it
// walks with the help of from. If one has not, the error wraps eris.ErrMissing.
func CheckPresent(ctx context.Context, job Job, from eris.Getter, in []store.Store) error {
	check := func(ctx context.Context, batch []eris.Visit) error {
		for _, s := range in {
			has, err := s.Has(ctx, refsOf(batch))
			if err != nil {
				return err
			}
			if i := slices.Index(has, false); i >= 0 {
				return fmt.Errorf("%s lacks the content (%w: %s); put it there with `erisfs copy`", s, eris.ErrMissing, batch[i].Ref)
			}
		}
		return nil
	}
	incomplete, err := job.run(ctx, from, func() func(context.Context, []eris.Visit) error { return check })
	return cmp.Or(err, incomplete)
}

func refsOf(batch []eris.Visit) []eris.Reference {
	refs := make([]eris.Reference, len(batch))
	for i, v := range batch {
		refs[i] = v.Ref
	}
	return refs
}
