package opencache

import (
	"context"
	"errors"
	"testing"
)

func TestOpeningIsSharedAndOutlivesItsCallers(t *testing.T) {
	opened, release := 0, make(chan struct{})
	c := New(1, func(key int) (int, error) {
		opened++
		<-release
		return key * 10, nil
	})
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for range 3 {
		if _, err := c.Get(cancelled, 1); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v, want cancellation", err)
		}
	}
	close(release)
	for _, step := range []struct{ key, opened int }{{1, 1}, {1, 1}, {2, 2}, {1, 3}} {
		if v, err := c.Get(t.Context(), step.key); err != nil || v != step.key*10 || opened != step.opened {
			t.Fatalf("key %d: %d, %v after %d openings, want %d", step.key, v, err, opened, step.opened)
		}
	}
}

func TestFailuresAreNotCached(t *testing.T) {
	failure := errors.New("the store is down")
	c := New(1, func(int) (int, error) { return 7, failure })
	if _, err := c.Get(t.Context(), 1); err == nil {
		t.Fatal("the failure was lost")
	}
	failure = nil
	if v, err := c.Get(t.Context(), 1); v != 7 || err != nil {
		t.Errorf("after the failure: %d, %v", v, err)
	}
}
