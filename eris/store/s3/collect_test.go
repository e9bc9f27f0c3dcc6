package s3

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

func (m *mock) fill(prefix string, n int) {
	for i := range n {
		m.objects[prefix+eris.Reference{byte(i), byte(i >> 8)}.String()] = []byte("abc")
	}
}

func listAll(ctx context.Context, s *Store) (all []store.Listed, err error) {
	err = s.List(ctx, func(b store.Listed) error { all = append(all, b); return nil })
	return all, err
}

func TestListingAndDeletingSpareAllButBlocks(t *testing.T) {
	for _, serverPage := range []int{pageSize, 333} {
		m, _ := newMock(t)
		m.pageSize = serverPage
		for _, prefix := range []string{"", "p", "p/below/", "p/x", "p2/"} {
			m.fill(prefix, 2)
		}
		m.objects["p/"+firstRecord.Path()] = nil
		others := slices.Sorted(maps.Keys(m.objects))
		m.fill("p/", 2100)
		m.intercept = func(n int, w http.ResponseWriter, _ *http.Request) bool {
			switch n {
			case 1: // a page may be empty and yet not the last
				fmt.Fprint(w, "<ListBucketResult><IsTruncated>true</IsTruncated><NextContinuationToken>p/</NextContinuationToken></ListBucketResult>")
			case 3:
				refuse(w, http.StatusServiceUnavailable, "SlowDown")
			}
			return n == 1 || n == 3
		}

		s := m.open(t, "bucket/p")
		listed, err := listAll(t.Context(), s)
		if err != nil || len(listed) != 2100 || listed[0].Size != 3 {
			t.Fatalf("listed %d blocks, %v; want 2100 of 3 bytes", len(listed), err)
		}
		m.change(func() { m.requests, m.intercept = nil, nil })
		if err := s.Delete(t.Context(), listed); err != nil {
			t.Fatal(err)
		}
		m.wantRequests(t, "POST POST POST")
		if left := slices.Sorted(maps.Keys(m.objects)); !slices.Equal(left, others) {
			t.Errorf("left %q, want %q", left, others)
		}
	}
}

func TestEachSeriesIsListedOnce(t *testing.T) {
	m, _ := newMock(t)
	want := []store.Series{{1}, {2}}
	m.objects["p/"+probePath] = nil
	for _, series := range want {
		for n := range uint64(12) {
			m.objects["p/"+store.RecordID{Series: series, Number: n + 1}.Path()] = nil
		}
	}
	if got, err := m.open(t, "bucket/p").ListSeries(t.Context()); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v, want %v", got, err, want)
	}
}

func TestACancelledListingIsNotTakenForAWholeOne(t *testing.T) {
	m, _ := newMock(t)
	m.fill("", pageSize+1)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	err := m.open(t, "bucket").List(ctx, func(store.Listed) error { cancel(); return nil })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want context.Canceled", err)
	}
}

func TestAListingThatGoesInCirclesIsRefused(t *testing.T) {
	m, _ := newMock(t)
	m.fill("", pageSize+1)
	m.intercept = func(_ int, _ http.ResponseWriter, r *http.Request) bool { r.URL.RawQuery = ""; return false }
	_, err := listAll(t.Context(), m.open(t, "bucket"))
	wantError(t, err, "in order", eris.ErrUnreachable, store.ErrMisconfigured)
}

func TestAFailureInsideASuccessfulDeletionIsReported(t *testing.T) {
	m, _ := newMock(t)
	m.intercept = func(_ int, w http.ResponseWriter, _ *http.Request) bool {
		fmt.Fprint(w, "<DeleteResult><Error><Key>k</Key><Code>AccessDenied</Code></Error></DeleteResult>")
		return true
	}
	wantError(t, m.open(t, "bucket").Delete(t.Context(), []store.Listed{{}}), "access denied", store.ErrDenied)
}
