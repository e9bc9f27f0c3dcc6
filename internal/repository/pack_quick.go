package repository

import (
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository/stamps"
)

// usePrevious lets a quick pack pass over unchanged files, if its base has a record.
func (r *Repository) usePrevious(req *PackRequest, base eris.Capability) (release func()) {
	if !req.Quick || req.Source != nil {
		return func() {}
	}
	if r.Stores.CacheDir != "" {
		if record, err := stamps.In(r.Stores.CacheDir).Open(base); err == nil {
			req.Selection.Previous = &pack.Previous{Archive: req.Container.Base, Stamps: record}
			req.Measure = nil // It would take as long as the pack.
			return func() { record.Close() }
		}
	}
	r.notef("there is no record of packing the base here, so every file is read this time")
	return func() {}
}

// recordStamps makes a pack note what it finds, so that a later one can be quick.
// finish takes the result, or the zero capability after a failure.
func (r *Repository) recordStamps(req *PackRequest) (finish func(eris.Capability)) {
	if req.Source != nil || req.AsERISFS || r.Stores.CacheDir == "" {
		return func(eris.Capability) {}
	}
	folder := stamps.In(r.Stores.CacheDir)
	// Unless asked, write neither to a cache that is turned off, nor to the tree being packed.
	if !req.Quick && (r.Stores.CacheSize == 0 || len(req.pathsOf(string(folder))) > 0) {
		return func(eris.Capability) {}
	}
	warn := func(err error) {
		if err != nil && req.Quick {
			r.notef("warning: the next pack will have to read every file: %v", err)
		}
	}
	draft, err := folder.Create()
	if err != nil {
		warn(err)
		return func(eris.Capability) {}
	}
	req.Selection.Stamps, req.Selection.Scratch = draft, req.pathsOf(draft.Path())
	return func(c eris.Capability) {
		defer draft.Discard()
		if c != (eris.Capability{}) {
			warn(draft.Keep(c))
		}
	}
}
