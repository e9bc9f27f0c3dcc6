package names

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/eris/verifycap"
)

// history returns a name and a directory with some of its revisions.
func history(t *testing.T, revisions int) (name.Capability, *dir.Store) {
	t.Helper()
	s, err := dir.Open(t.TempDir(), dir.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	key, c := name.New(), eris.Capability{Version: eris.V10, BlockSize: eris.Size1K}
	var head name.Head
	for range revisions {
		rev, err := key.Sign(head, c, verifycap.Capability{List: c}, time.Now())
		if err == nil {
			err = name.Append(t.Context(), s, rev.Record)
		}
		if err != nil {
			t.Fatal(err)
		}
		head = rev.Head()
	}
	return key, s
}

func refreshed(t *testing.T, key name.Capability, s store.Store, o Options) *Reader {
	t.Helper()
	r := NewReader(Spec{Key: key}, []store.Store{s}, o)
	if err := r.Refresh(t.Context()); err != nil {
		t.Fatal(err)
	}
	return r
}

// denying cannot be listed, and denies access to revisions above the second.
type denying struct {
	store.Store
	store.Recorder
}

func (d denying) Record(ctx context.Context, id store.RecordID) ([]byte, error) {
	if id.Number > 2 {
		return nil, errors.Join(eris.ErrMissing, store.ErrDenied)
	}
	return d.Recorder.Record(ctx, id)
}

func TestADenialDoesNotPassSilentlyForTheEnd(t *testing.T) {
	key, s := history(t, 3)
	var warnings []error
	o := Options{Warn: func(err error) { warnings = append(warnings, err) }}
	refreshed(t, key, s, o)
	if r := refreshed(t, key, denying{s, s}, o); r.Newest() != 2 || len(warnings) != 1 {
		t.Errorf("revision %d, with %v", r.Newest(), warnings)
	}
}

func TestOnlyTheOwnersRemovalsReachOtherReaders(t *testing.T) {
	key, s := history(t, 9)
	verify, _ := key.At(name.Verify)
	announce := func(by name.Capability, last uint64) name.Set {
		if err := refreshed(t, by, s, Options{Forgotten: name.Set{{First: 1, Last: last}}}).Announce(t.Context(), s); err != nil {
			t.Fatal(err)
		}
		return refreshed(t, verify, s, Options{}).Removed(t.Context())
	}
	if got := announce(verify, 5); got != nil {
		t.Errorf("a verify key removed %v", got)
	}
	for last := uint64(1); last <= 9; last++ {
		if got := announce(key, last); !slices.Equal(got, name.Set{{First: 1, Last: min(last, 8)}}) {
			t.Errorf("up to %d: %v", last, got)
		}
	}
}

func TestAGapIsNotFilledWithAnotherRevision(t *testing.T) {
	key, s := history(t, 3)
	first, err := refreshed(t, key, s, Options{}).Revision(t.Context(), 1)
	if err != nil {
		t.Fatal(err)
	}
	second, _ := key.Sign(first.Head(), first.Content, first.Verify, time.Now())
	if err := os.Remove(filepath.Join(s.Path(), second.ID().Path())); err != nil {
		t.Fatal(err)
	}
	if err := name.Append(t.Context(), s, second.Record); !errors.Is(err, name.ErrConflict) {
		t.Errorf("appending gave %v", err)
	}
}
