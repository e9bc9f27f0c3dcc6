package store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func retry(t *testing.T, s store.Store, o store.RetryOptions) store.Store {
	r := store.Retry(s, o)
	t.Cleanup(func() { r.Close() })
	return r
}

func TestRetryConforms(t *testing.T) {
	storetest.Run(t, func(*testing.T) store.Store { return store.Retry(storetest.NewMemory(), store.RetryOptions{}) })
}

func TestPassingFaultsGoUnnoticed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		blocks, m := small(1), storetest.NewMemory()
		s := retry(t, m, store.RetryOptions{Log: slog.New(slog.NewTextHandler(&log, nil))})
		m.OnPut(failInTurn(errDown, &store.BusyError{}))
		if err := s.Put(t.Context(), blocks); err != nil {
			t.Fatal(err)
		}
		m.OnGet(failInTurn(&store.BusyError{}, &store.BusyError{}, errDown, errDown, eris.ErrDamaged))
		storetest.WantBlocks(t, s, blocks)
		if log.Len() > 0 {
			t.Errorf("logged %s", &log)
		}
	})
}

func TestLastingFaultsEndInTime(t *testing.T) {
	misconfigured := fmt.Errorf("%w: %w", eris.ErrUnreachable, store.ErrMisconfigured)
	for name, c := range map[string]struct {
		hook        storetest.Hook
		known       bool
		want        error
		least, most time.Duration
		mostGets    int
	}{
		"missing":         {failWith(eris.ErrMissing), true, eris.ErrMissing, 0, 0, 1},
		"damaged":         {failWith(eris.ErrDamaged), true, eris.ErrDamaged, 1, time.Second, 3},
		"bad certificate": {failWith(misconfigured), true, eris.ErrUnreachable, 0, 0, 1},
		"never reached":   {failWith(errDown), false, eris.ErrUnreachable, 3 * time.Second, 3 * time.Second, 10},
		"gone":            {failWith(errDown), true, eris.ErrUnreachable, 30 * time.Second, 30 * time.Second, 40},
		"stalled":         {stall, false, eris.ErrUnreachable, 30 * time.Second, 30 * time.Second, 2},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				blocks := small(2)
				m := storetest.NewMemory(blocks...)
				s := retry(t, m, store.RetryOptions{})
				if c.known {
					storetest.WantBlocks(t, s, blocks[1:])
				}
				m.OnGet(c.hook)
				wantDuration(t, c.least, c.most, func() { wantFailure(t, s, blocks[0], c.want) })
				if n := m.GetsOf(blocks[0].Ref); n > c.mostGets {
					t.Errorf("made %d attempts, want at most %d", n, c.mostGets)
				}
				m.OnGet(nil)
				storetest.WantBlocks(t, s, blocks)
			})
		})
	}
}

func TestOutageIsLoggedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		m := storetest.NewMemory()
		m.OnGet(stall)
		s := retry(t, m, store.RetryOptions{Log: slog.New(slog.NewTextHandler(&log, nil))})
		var readers sync.WaitGroup
		for _, b := range small(20) {
			readers.Go(func() { wantFailure(t, s, b, eris.ErrUnreachable) })
		}
		readers.Wait()
		if strings.Count(log.String(), "\n") != 1 {
			t.Errorf("logged %q, want one line", &log)
		}
	})
}

func TestRetryAfterHoldsBackEveryCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(2)
		m := storetest.NewMemory(blocks...)
		m.OnGet(failInTurn(&store.BusyError{After: 7 * time.Second}))
		s := retry(t, m, store.RetryOptions{})
		var first sync.WaitGroup
		first.Go(func() { storetest.WantBlocks(t, s, blocks[:1]) })
		synctest.Wait()
		wantDuration(t, 7*time.Second, 9*time.Second, func() { storetest.WantBlocks(t, s, blocks[1:]) })
		first.Wait()
		if m.Gets() != 3 {
			t.Errorf("made %d requests, want 3", m.Gets())
		}
	})
}

func TestReadThatMakesProgressOutlastsTheTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := small(100)
		m := storetest.NewMemory(blocks...)
		m.OnGet(delay(900 * time.Millisecond))
		storetest.WantBlocks(t, retry(t, m, store.RetryOptions{}), blocks)
	})
}

func TestRefusedWriteIsNotRepeated(t *testing.T) {
	m := storetest.NewMemory()
	m.OnPut(failWith(store.ErrDenied))
	if err := retry(t, m, store.RetryOptions{}).Put(t.Context(), small(1)); !errors.Is(err, store.ErrDenied) || m.Puts() != 1 {
		t.Errorf("got %v after %d attempts", err, m.Puts())
	}
}

func TestErrorNamesTheStoreOnce(t *testing.T) {
	m := storetest.NewMemory()
	for _, given := range []error{store.ErrDenied, fmt.Errorf("%s: %w", m, store.ErrDenied)} {
		m.OnPut(failWith(given))
		if err := retry(t, m, store.RetryOptions{}).Put(t.Context(), small(1)); fmt.Sprint(err) != "memory: access denied" {
			t.Errorf("got %v", err)
		}
	}
}

// putAtOnce writes one batch of 1 MiB from each of eight goroutines.
func putAtOnce(t *testing.T, s store.Store) (errs [8]error) {
	var writers sync.WaitGroup
	for i := range errs {
		writers.Go(func() { errs[i] = s.Put(t.Context(), storetest.Blocks(uint64(i), 32, eris.Size32K)) })
	}
	writers.Wait()
	return errs
}

func TestStalledWritersShareOneTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := storetest.NewMemory()
		m.OnPut(stall)
		wantDuration(t, 30*time.Second, 30*time.Second, func() {
			for _, err := range putAtOnce(t, retry(t, m, store.RetryOptions{})) {
				if !errors.Is(err, eris.ErrUnreachable) {
					t.Errorf("got %v, want ErrUnreachable", err)
				}
			}
		})
	})
}

func TestSlowUplinkIsNotOverfilled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, link := storetest.NewMemory(), make(chan struct{}, 1)
		m.OnPut(func(ctx context.Context, _ eris.Reference) error { // 1 Mbit/s, shared
			link <- struct{}{}
			defer func() { <-link }()
			return sleep(ctx, 250*time.Millisecond)
		})
		errs := putAtOnce(t, retry(t, m, store.RetryOptions{}))
		if err := errors.Join(errs[:]...); err != nil || m.Puts() != 8*32 {
			t.Errorf("got %v after sending %d blocks, want each sent once", err, m.Puts())
		}
	})
}
