package storetest

import (
	"context"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// Throttle makes all readers of the store share a link that carries ten blocks a second.
// It is meant for the clock of testing/synctest.
func (m *Memory) Throttle() {
	link := make(chan struct{}, 1)
	m.OnGet(func(context.Context, eris.Reference) error {
		link <- struct{}{}
		time.Sleep(100 * time.Millisecond)
		<-link
		return nil
	})
}

// LongestPause runs some work, and returns the longest time that led up to a report of progress.
func LongestPause(work func(progress func(bytes int64))) (longest time.Duration) {
	var mu sync.Mutex
	last := time.Now()
	note := func(int64) {
		mu.Lock()
		defer mu.Unlock()
		longest, last = max(longest, time.Since(last)), time.Now()
	}
	work(note)
	note(0) // Work that never reports is one long pause.
	return longest
}
