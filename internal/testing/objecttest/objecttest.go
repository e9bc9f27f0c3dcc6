// Package objecttest checks that an object store keeps the contract of package
// object. Every kind of object store runs it from its own tests.
package objecttest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
)

const (
	small = object.Name("a/small")
	large = object.Name("a/b/large")
	// largeSize is over the 16 MiB that clients allow for replies other than objects.
	largeSize = 17 << 20
)

// Sample returns the objects that [RunReader] expects a store to hold.
func Sample() map[object.Name][]byte {
	data := make([]byte, largeSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it cannot fail
	return map[object.Name][]byte{
		small: []byte("0123456789"), large: data, "empty": {}, "ab/odd name+%20#?é": []byte("odd"),
	}
}

// RunReader checks a store that holds the objects of [Sample].
func RunReader(t *testing.T, r object.Reader) {
	sample := Sample()
	t.Run("gives whole objects", func(t *testing.T) {
		for name, data := range sample {
			wantRange(t, r, name, object.Whole, data)
		}
	})
	t.Run("gives ranges", func(t *testing.T) {
		for span, want := range map[object.Range]string{
			{Offset: 0, Length: 1}: "0", {Offset: 3, Length: 4}: "3456", {Offset: 3, Length: 4, Fresh: true}: "3456",
			{Offset: 7, Length: object.ToEnd}: "789", {Offset: 7, Length: 100}: "789", {Offset: 3, Length: 0}: "",
			{Offset: 10, Length: 1}: "", {Offset: 99, Length: object.ToEnd}: "",
		} {
			wantRange(t, r, small, span, []byte(want))
		}
		wantRange(t, r, "empty", object.Range{Length: 5}, nil)
		wantRange(t, r, large, object.Range{Offset: 1 << 20, Length: 70000}, sample[large][1<<20:][:70000])
	})
	t.Run("tells the size of the whole object or none", func(t *testing.T) {
		body, err := r.Open(t.Context(), small, object.Range{Offset: 3, Length: 4})
		must(t, err)
		defer body.Close()
		if body.Size != 10 && body.Size != -1 {
			t.Errorf("got size %d, want 10 or -1", body.Size)
		}
	})
	t.Run("says what is missing", func(t *testing.T) {
		for _, name := range []object.Name{"absent", "a/absent", "absent/absent", small + "/below"} {
			wantMissing(t, r, name)
		}
	})
	t.Run("stops reading when cancelled", func(t *testing.T) {
		_, err := object.Read(cancelled(t), r, small, object.Whole, largeSize)
		wantError(t, "Open", err, context.Canceled)
	})
}

// Run checks a store that starts empty.
func Run(t *testing.T, s object.Store) {
	t.Run("starts empty", func(t *testing.T) {
		wantListing(t, s, "", nil)
		wantMissing(t, s, small)
		must(t, s.Delete(t.Context(), []object.Name{small}))
	})
	sample := Sample()
	for name, data := range sample {
		must(t, s.Write(t.Context(), name, data))
	}
	RunReader(t, s)
	t.Run("lists folders", func(t *testing.T) {
		wantListing(t, s, "", sample)
		wantListing(t, s, "a", map[object.Name][]byte{small: sample[small], large: sample[large]})
		wantListing(t, s, "a/b", map[object.Name][]byte{large: sample[large]})
		wantListing(t, s, "absent", nil)
		wantListing(t, s, small, nil)
	})
	t.Run("stops listing at an error", func(t *testing.T) {
		stop, calls := errors.New("stop"), 0
		wantError(t, "List", s.List(t.Context(), "", func(object.Info) error { calls++; return stop }), stop)
		if calls != 1 {
			t.Errorf("yield was called %d times, want once", calls)
		}
	})
	t.Run("replaces an object", func(t *testing.T) {
		must(t, s.Write(t.Context(), small, []byte("new")))
		wantRange(t, s, small, object.Range{Length: object.ToEnd, Fresh: true}, []byte("new"))
	})
	t.Run("lets one of racing creations win", func(t *testing.T) { raceToCreate(t, s) })
	t.Run("refuses bad names", func(t *testing.T) {
		for _, name := range []object.Name{"../outside", "a/../empty", "/empty", "a//small", "a/", ".", `..\outside`} {
			wantEveryCallToFail(t.Context(), t, s, name, fs.ErrInvalid)
		}
	})
	t.Run("does nothing when cancelled", func(t *testing.T) {
		wantEveryCallToFail(cancelled(t), t, s, "cancelled", context.Canceled)
		wantMissing(t, s, "cancelled")
	})
	t.Run("deletes while it lists", func(t *testing.T) {
		must(t, s.List(t.Context(), "", func(info object.Info) error {
			return s.Delete(t.Context(), []object.Name{info.Name, "absent"})
		}))
		wantListing(t, s, "", nil)
		wantMissing(t, s, large)
	})
}

func raceToCreate(t *testing.T, s object.Store) {
	const name = "raced/1"
	results := make([]error, 8)
	var racers sync.WaitGroup
	for i := range results {
		racers.Go(func() { results[i] = s.Create(t.Context(), name, fmt.Append(nil, i)) })
	}
	racers.Wait()
	winner := slices.Index(results, nil)
	if winner < 0 {
		t.Fatalf("nobody won: %v", results)
	}
	for _, err := range slices.Delete(results, winner, winner+1) {
		wantError(t, "Create", err, store.ErrExists)
	}
	wantRange(t, s, name, object.Whole, fmt.Append(nil, winner))
	wantListing(t, s, "raced", map[object.Name][]byte{name: fmt.Append(nil, winner)})
}

func wantEveryCallToFail(ctx context.Context, t *testing.T, s object.Store, name object.Name, want error) {
	t.Helper()
	_, err := object.Read(ctx, s, name, object.Whole, largeSize)
	wantError(t, "Open "+string(name), err, want)
	wantError(t, "Write "+string(name), s.Write(ctx, name, nil), want)
	wantError(t, "Create "+string(name), s.Create(ctx, name, nil), want)
	wantError(t, "List "+string(name), s.List(ctx, name, func(object.Info) error { return nil }), want)
	wantError(t, "Delete "+string(name), s.Delete(ctx, []object.Name{name}), want)
}

func wantRange(t *testing.T, r object.Reader, name object.Name, span object.Range, want []byte) {
	t.Helper()
	got, err := object.Read(t.Context(), r, name, span, largeSize)
	if err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s %+v: got %d bytes (%.20q), %v; want %d (%.20q)", name, span, len(got), got, err, len(want), want)
	}
}

func wantMissing(t *testing.T, r object.Reader, name object.Name) {
	t.Helper()
	_, err := object.Read(t.Context(), r, name, object.Whole, largeSize)
	wantError(t, "Open "+string(name), err, eris.ErrMissing)
}

func wantListing(t *testing.T, s object.Store, folder object.Name, objects map[object.Name][]byte) {
	t.Helper()
	got, want := map[object.Name]int64{}, map[object.Name]int64{}
	for name, data := range objects {
		want[name] = int64(len(data))
	}
	must(t, s.List(t.Context(), folder, func(info object.Info) error {
		if _, twice := got[info.Name]; twice {
			t.Errorf("%s is listed twice", info.Name)
		}
		got[info.Name] = info.Size
		return nil
	}))
	if !maps.Equal(got, want) {
		t.Errorf("folder %q: got %v, want %v", folder, got, want)
	}
}

func wantError(t *testing.T, call string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", call, got, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func cancelled(t *testing.T) context.Context {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	return ctx
}
