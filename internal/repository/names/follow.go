package names

import (
	"context"
	"errors"
	"path/filepath"
	"slices"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A Follower is a Reader that owns its stores.
type Follower struct{ *Reader }

// Follow reads a name from the stores that blocks are read from, without the
// cache. It logs the trouble that does not stop a read, once while it lasts.
func Follow(ctx context.Context, spec Spec, o storeset.Options) (*Follower, error) {
	var last string
	return Open(ctx, spec, o, func(err error) {
		if o.Log != nil && err.Error() != last {
			last = err.Error()
			o.Log.Warn(last)
		}
	})
}

// Open is like Follow, but passes that trouble to warn.
func Open(ctx context.Context, spec Spec, o storeset.Options, warn func(error)) (*Follower, error) {
	o.ReadOnly = true
	specs := o.Specs()
	if !o.NoDefault && filepath.IsAbs(o.DefaultStore) && !slices.Contains(specs, o.DefaultStore) {
		specs = append([]string{o.DefaultStore}, specs...)
	}
	f := &Follower{NewReader(spec, nil, Options{Timeout: o.Timeout, Warn: warn, NoStoreGiven: len(o.URLs) == 0})}
	for _, url := range specs {
		s, err := storeset.Open(ctx, url, o)
		if err != nil {
			return nil, errors.Join(err, f.Close())
		}
		f.stores = append(f.stores, s)
	}
	return f, nil
}

// Close closes the stores.
func (f *Follower) Close() error { return closeAll(f.stores) }

func closeAll(all []store.Store) (err error) {
	for _, s := range all {
		err = errors.Join(err, s.Close())
	}
	return err
}

// CheckKept returns an error that wraps ErrRemoved if a revision is known to have
// been removed. It reads the name anew, and returns nil if that fails.
func CheckKept(ctx context.Context, spec Spec, o storeset.Options, number uint64) error {
	f, err := Open(ctx, spec, o, nil)
	if err == nil {
		defer f.Close()
		err = f.Refresh(ctx)
	}
	if err == nil {
		_, err = f.Revision(ctx, number)
	}
	if errors.Is(err, ErrRemoved) {
		return err
	}
	return nil
}
