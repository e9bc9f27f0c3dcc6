package httpstore_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// together holds back the first n requests until all of them have come.
func together(n int64, next http.Handler) http.Handler {
	var arrived atomic.Int64
	all := make(chan struct{})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if arrived.Add(1) == n {
			close(all)
		}
		select {
		case <-all:
			next.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	})
}

func TestFormIsFoundInOneRoundTripAndThenKept(t *testing.T) {
	blocks := storetest.Blocks(1, 20, eris.Size1K)
	for layout := range layouts {
		var requests atomic.Int64
		s := connect(t, counted(&requests, together(4, static(t, layout, blocks))))
		storetest.WantBlocks(t, s, blocks)
		if got, want := requests.Load(), int64(len(blocks)+3); got != want {
			t.Errorf("%s: %d requests, want %d", layout, got, want)
		}
	}
}

func TestMissingBlockFixesNoForm(t *testing.T) {
	blocks := storetest.Blocks(1, 3, eris.Size1K)
	s := connect(t, static(t, "nested", blocks[1:]))
	if err := errorOf(t, s, blocks[0]); !errors.Is(err, eris.ErrMissing) {
		t.Fatalf("got %v, want a missing block", err)
	}
	storetest.WantBlocks(t, s, blocks[1:])
}

func TestLayoutsMayBeMixed(t *testing.T) {
	root, blocks := t.TempDir(), storetest.Blocks(1, 6, eris.Size1K)
	writeBlocks(t, root, "flat", blocks[:2])
	writeBlocks(t, root, "sharded", blocks[2:4])
	writeBlocks(t, root, "nested", blocks[4:])
	s := connect(t, http.FileServer(http.Dir(root)))
	storetest.WantBlocks(t, s, blocks)
	if held, err := s.Has(t.Context(), storetest.Refs(blocks)); err != nil || slices.Contains(held, false) {
		t.Errorf("Has: %v, %v", held, err)
	}
}

func TestWebPageIsNotABlock(t *testing.T) {
	blocks := storetest.Blocks(1, 3, eris.Size1K)
	files := static(t, "flat", blocks[1:])
	s := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		found := httptest.NewRecorder()
		if files.ServeHTTP(found, r); found.Code != http.StatusOK {
			webPage(w, r)
			return
		}
		w.Header().Set("Content-Type", "text/html") // even for blocks
		_, _ = found.Body.WriteTo(w)
	}))
	for range 2 { // before and after the form is known
		if err := errorOf(t, s, blocks[0]); !errors.Is(err, eris.ErrDamaged) {
			t.Errorf("got %v, want a damaged block", err)
		}
		storetest.WantBlocks(t, s, blocks[1:])
	}
	if held, err := s.Has(t.Context(), storetest.Refs(blocks)); err != nil || !slices.Equal(held, []bool{false, true, true}) {
		t.Errorf("Has: %v, %v", held, err)
	}
}

func TestServerMayChangeKind(t *testing.T) {
	blocks := storetest.Blocks(1, 5, eris.Size1K)
	kinds := []http.Handler{static(t, "sharded", blocks), ours(t, storetest.NewMemory(blocks...)), static(t, "flat", blocks)}
	var now atomic.Int64
	s := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { kinds[now.Load()].ServeHTTP(w, r) }))
	for i := range kinds {
		now.Store(int64(i))
		storetest.WantBlocks(t, s, blocks)
	}
}

func TestBatchesAreFoundAndUsed(t *testing.T) {
	blocks := storetest.Blocks(1, 301, eris.Size1K)
	var batches atomic.Int64
	server := ours(t, storetest.NewMemory(blocks...))
	mux := http.NewServeMux()
	mux.Handle("/", server)
	mux.Handle("POST /", counted(&batches, server))
	s := connect(t, mux)
	if got := s.BatchSize(); got != 1 {
		t.Errorf("batches of %d before any reply", got)
	}
	storetest.WantBlocks(t, s, blocks)
	if batches.Load() != 3 || s.BatchSize() != 128 {
		t.Errorf("%d batches of up to %d, want 3 of up to 128", batches.Load(), s.BatchSize())
	}
}

func TestPartialMirrorIsNotSearchedForEveryMiss(t *testing.T) {
	blocks := storetest.Blocks(1, 202, eris.Size1K)
	root := t.TempDir()
	writeBlocks(t, root, "sharded", blocks[:1])
	writeBlocks(t, root, "flat", blocks[1:2])
	var requests atomic.Int64
	s := connect(t, counted(&requests, http.FileServer(http.Dir(root))))
	storetest.WantBlocks(t, s, blocks[:1])
	for _, b := range blocks[2:] {
		if err := errorOf(t, s, b); !errors.Is(err, eris.ErrMissing) {
			t.Fatalf("got %v, want a missing block", err)
		}
	}
	if n := requests.Load(); n > 2*200 {
		t.Errorf("%d requests for 200 misses", n)
	}
	for tries := 0; errorOf(t, s, blocks[1]) != nil; tries++ {
		if tries == 32 {
			t.Fatal("the other layout is never tried again")
		}
	}
}
