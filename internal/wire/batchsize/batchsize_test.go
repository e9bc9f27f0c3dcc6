package batchsize

import (
	"testing"
	"time"
)

func TestBatchesReachFullSizeAfterOneQuickRoundTrip(t *testing.T) {
	var p Pacer
	p.Observe(p.Next(), 80*time.Millisecond)
	if p.Next() != Max {
		t.Errorf("the second batch has %d blocks", p.Next())
	}
}
