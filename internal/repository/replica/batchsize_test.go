package replica

import (
	"bytes"
	"context"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestVerifyReportsProgressSteadilyOnASlowLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		content, blocks := make([]byte, 16<<20), storetest.NewMemory()
		_, _ = rand.NewChaCha8([32]byte{}).Read(content) // never fails
		c, err := eris.Encode(t.Context(), blocks, bytes.NewReader(content), eris.Options{})
		if err != nil {
			t.Fatal(err)
		}
		// All readers share a link that carries ten blocks a second.
		link := make(chan struct{}, 1)
		blocks.OnGet(func(context.Context, eris.Reference) error {
			link <- struct{}{}
			time.Sleep(100 * time.Millisecond)
			<-link
			return nil
		})
		var (
			mu      sync.Mutex
			last    = time.Now()
			longest time.Duration
		)
		job := Job{Roots: []Root{{Capability: c}}, Raw: true, Progress: func(int64) {
			mu.Lock()
			defer mu.Unlock()
			longest, last = max(longest, time.Since(last)), time.Now()
		}}
		report, err := Verify(t.Context(), job, []store.Store{blocks}, false)
		if err != nil || report.Stores[0].Sound != int64(blocks.Len()) {
			t.Fatalf("%+v, %v", report, err)
		}
		if longest > 2*batchTime {
			t.Errorf("progress stood still for %v", longest)
		}
	})
}

func TestBatchesReachFullSizeAfterOneQuickRoundTrip(t *testing.T) {
	var p pacer
	p.observe(p.next(), 80*time.Millisecond)
	if p.next() != batchSize {
		t.Errorf("the second batch has %d blocks", p.next())
	}
}
