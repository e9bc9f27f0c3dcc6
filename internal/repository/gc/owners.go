package gc

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/repository/writers"
)

// ErrNotOurs means that a sweep might delete someone else's content.
var ErrNotOurs = errors.New("it may hold someone else's content")

// identify finds out what the catalogue has had to do with the store.
func (p *Plan) identify(ctx context.Context) (err error) {
	p.writers, err = writers.Read(ctx, p.store, p.wanted.Catalogue.Secret)
	p.named = p.isThisStore(p.wanted.DefaultStore) || slices.ContainsFunc(p.wanted.Catalogue.WrittenTo(), p.isThisStore)
	p.wroteHere = p.named || len(p.writers.Own) > 0
	return err
}

func (p *Plan) isThisStore(url string) bool {
	other, err := p.wanted.Open(url)
	return err == nil && SameStore(p.store, other)
}

// SameStore reports whether two stores are one, under whatever paths.
func SameStore(a, b store.Store) bool {
	dirA, aIsDir := store.As[object.Directory](a)
	dirB, bIsDir := store.As[object.Directory](b)
	if !aIsDir || !bIsDir {
		return a.String() == b.String()
	}
	infoA, errA := os.Stat(dirA.Path())
	infoB, errB := os.Stat(dirB.Path())
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// Check returns an error that wraps ErrNotOurs if a sweep would delete blocks
// that the catalogue cannot account for. It deletes nothing.
func (p *Plan) Check(ctx context.Context) error {
	othersWrote := len(p.writers.Others) > 0 && !p.wanted.Given
	if len(p.UnknownNames) == 0 && !othersWrote && p.wroteHere {
		return nil
	}
	kept, unwanted, err := p.Sweep(ctx, false, nil)
	var why string
	switch {
	case err != nil || unwanted.Bytes+unwanted.Blocks+p.Waste.Blocks == 0:
		return err
	case len(p.UnknownNames) > 0:
		why = fmt.Sprintf("the signed name %s/%s is not known here", store.RecordDir, p.UnknownNames[0])
	case othersWrote:
		why = "other catalogues or uploads have written to it"
	case kept.Blocks == 0:
		why = "this catalogue never wrote to it, and keeps nothing in it"
	default:
		return nil
	}
	return fmt.Errorf("%w: %s; give the CAPs to keep, or --force to delete it all the same", ErrNotOurs, why)
}

// DropOtherWriters removes the marks of others, after a forced sweep that was
// given nothing of theirs to keep.
func (p *Plan) DropOtherWriters(ctx context.Context) error {
	return writers.Remove(ctx, p.store, p.writers.Others)
}
