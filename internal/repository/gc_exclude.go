package repository

import (
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/eris/store"
)

// excludeWriters keeps writers out of all the stores, or has the user's word that
// there are none. While it waits it holds no store, since a writer may be waiting for that.
func (r *Repository) excludeWriters(ctx context.Context, stores []store.Store, req GCRequest) (release func(), err error) {
	waiting, cancel := context.WithTimeout(ctx, req.Wait)
	defer cancel()
	var busy store.Store
	release, err = store.Await(waiting, func() (func(), error) {
		var releases []func()
		releaseAll := func() {
			for _, release := range releases {
				release()
			}
		}
		for _, s := range stores {
			one, err := r.exclude(s, req)
			if err != nil {
				releaseAll()
				busy = s
				return nil, err
			}
			releases = append(releases, one)
		}
		return releaseAll, nil
	}, func() { r.notef("waiting for the writers of %s to finish", busy) })
	if errors.Is(err, store.ErrBusy) && ctx.Err() == nil {
		return nil, fmt.Errorf("a pack, copy or other gc is still using %s; try again later, or with a longer --wait", busy)
	}
	return release, err
}

func (r *Repository) exclude(s store.Store, req GCRequest) (release func(), err error) {
	release, err = func() {}, store.ErrUnguarded
	if guard, ok := store.As[store.Guard](s); ok {
		if !req.Delete {
			return release, nil
		}
		release, err = guard.Exclude()
	}
	if !errors.Is(err, store.ErrUnguarded) {
		return release, err
	}
	if req.WritersStopped {
		return release, nil
	}
	advice := fmt.Errorf("%s: %w, so gc could delete a block that a running pack or copy relies on; "+
		"stop all writers, and then give --writers-stopped with --yes", s, err)
	if req.Delete {
		release()
		return nil, advice
	}
	r.notef("%v", advice)
	return release, nil
}
