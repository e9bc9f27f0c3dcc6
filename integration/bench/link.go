//go:build linux

package main

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// A link has a delay for each reply, and a bandwidth in Mbit/s that all
// connections share. A bandwidth of 0 is no limit.
type link struct {
	delay    time.Duration
	megabits float64
}

var (
	distant   = link{delay: 50 * time.Millisecond}
	broadband = link{50 * time.Millisecond, 200}
	narrow    = link{50 * time.Millisecond, 20}
	nearby    = link{time.Millisecond, 200}
)

func (k link) String() string {
	return fmt.Sprintf("%d ms and %g Mbit/s", k.delay.Milliseconds(), k.megabits)
}

const (
	// chunkSize is the most that is sent in one piece. A block and its headers fit.
	chunkSize = 64 << 10
	// windowChunks is how many chunks one connection may have in the queue, as a
	// TCP window bounds them. A long reply therefore shares the link with others.
	windowChunks = 4
)

// A queue is the bottleneck of a link: the bytes of all connections leave it in
// the order in which they arrived, at a fixed rate.
type queue struct {
	bytesPerSecond float64

	mu      sync.Mutex // guards emptyAt
	emptyAt time.Time
}

// add queues n bytes, and returns the time at which the last of them leaves.
func (q *queue) add(now time.Time, n int) time.Time {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.emptyAt.Before(now) {
		q.emptyAt = now
	}
	q.emptyAt = q.emptyAt.Add(time.Duration(float64(n) / q.bytesPerSecond * float64(time.Second)))
	return q.emptyAt
}

// copy passes one connection's bytes through the queue until either side fails,
// and returns their number. Chunks are queued ahead of the one being sent, so a
// timer that fires late costs no bandwidth.
func (q *queue) copy(to io.Writer, from io.Reader) (total int64) {
	if q.bytesPerSecond == 0 {
		total, _ = io.Copy(to, from) // A client that is cut off reports it.
		return total
	}
	type chunk struct {
		data []byte
		due  time.Time
	}
	queued, free := make(chan chunk, windowChunks), make(chan []byte, windowChunks)
	defer close(free)
	for range windowChunks {
		free <- make([]byte, chunkSize)
	}
	go func() {
		defer close(queued)
		for buffer := range free {
			n, err := from.Read(buffer)
			queued <- chunk{buffer[:n], q.add(time.Now(), n)}
			if err != nil {
				return
			}
		}
	}()
	for c := range queued {
		time.Sleep(time.Until(c.due))
		total += int64(len(c.data))
		if _, err := to.Write(c.data); err != nil {
			break
		}
		free <- c.data[:chunkSize]
	}
	return total
}
