//go:build linux

package main

import (
	"bytes"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestConnectionsShareTheBandwidth(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 1 << 20
		q, start := queue{bytesPerSecond: size}, time.Now()
		var all sync.WaitGroup
		for i := range 3 {
			all.Go(func() {
				sent := bytes.Repeat([]byte{1, 2, byte(i)}, size)
				var got bytes.Buffer
				if n := q.copy(&got, bytes.NewReader(sent)); n != 3*size || !bytes.Equal(got.Bytes(), sent) {
					t.Errorf("connection %d: %d bytes were counted, or other bytes arrived", i, n)
				}
			})
		}
		all.Wait()
		if took := time.Since(start); took != 9*time.Second {
			t.Errorf("9 MiB took %v at 1 MiB/s", took)
		}
	})
}

func TestAShortReplyWaitsForTheQueueButNotForALongReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := queue{bytesPerSecond: chunkSize}
		var long sync.WaitGroup
		defer long.Wait()
		long.Go(func() { q.copy(io.Discard, bytes.NewReader(make([]byte, 100*chunkSize))) })
		synctest.Wait()
		start := time.Now()
		q.copy(io.Discard, bytes.NewReader(make([]byte, chunkSize)))
		if took := time.Since(start); took < (windowChunks+1)*time.Second || took > (2*windowChunks+1)*time.Second {
			t.Errorf("one chunk took %v at a chunk a second, behind a window of %d", took, windowChunks)
		}
	})
}
