package main

import (
	"testing"
	"time"
)

func TestTheMeterTellsTheRecentRateAndTheTimeLeft(t *testing.T) {
	const mib = 1 << 20
	start := time.Now()
	m := newMeter("packing", start)
	for _, step := range []struct {
		seconds      time.Duration
		count, total int64
		want         string
	}{
		{1, 10 * mib, unknownTotal, "packing 10 MiB, 10 MiB/s"},
		{2, 20 * mib, 105 * mib, "packing 19% |██             | 20 MiB of 105 MiB, 10 MiB/s, 9s left"},
		{12, 20 * mib, 105 * mib, "packing 19% |██             | 20 MiB of 105 MiB, 0 B/s"},
		{22, 220 * mib, 105 * mib, "packing 220 MiB, 20 MiB/s"},
	} {
		if got := m.line(start.Add(step.seconds*time.Second), step.count, step.total); got != step.want {
			t.Errorf("got  %q\nwant %q", got, step.want)
		}
	}
}
