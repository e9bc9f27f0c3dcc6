package main

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/termtext/prompt"
)

const (
	// unknownTotal makes a bar show bytes and rate only.
	unknownTotal = -1
	// Work that ends within progressDelay shows no bar.
	progressDelay = 500 * time.Millisecond
	progressTick  = 200 * time.Millisecond
)

// progress counts bytes, and on a terminal draws a bar with rate and time left.
// It is safe for concurrent use, and cheap enough to be told of every block.
type progress struct {
	count, total atomic.Int64
	// visible says whether anyone will see the bar, and so whether a total is worth finding.
	visible bool
	// finish takes the bar off the screen. It may be called more than once.
	finish func()
}

func newProgress(cmd *cobra.Command, label string, total int64) *progress {
	p := &progress{visible: isTerminal(cmd.ErrOrStderr()), finish: func() {}}
	p.setTotal(total)
	if p.visible {
		var drawing sync.WaitGroup
		stop := make(chan struct{})
		drawing.Go(func() { p.draw(cmd, label, stop) })
		p.finish = sync.OnceFunc(func() { close(stop); drawing.Wait() })
	}
	return p
}

func (p *progress) add(n int64)      { p.count.Add(n) }
func (p *progress) setTotal(n int64) { p.total.Store(n) }

// Write counts what passes, for io.MultiWriter and io.TeeReader.
func (p *progress) Write(b []byte) (int, error) {
	p.add(int64(len(b)))
	return len(b), nil
}

func (p *progress) draw(cmd *cobra.Command, label string, stop <-chan struct{}) {
	gauge, drawn := newMeter(label, time.Now()), false
	for wait := progressDelay; ; wait = progressTick {
		select {
		case <-stop:
			if drawn {
				cmd.PrintErr("\r\x1b[K")
			}
			return
		case <-time.After(wait):
		}
		if prompt.MayBeShown() {
			continue
		}
		line := []rune(gauge.line(time.Now(), p.count.Load(), p.total.Load()))
		// A line that wraps could not be drawn over.
		if width := terminalWidth(cmd.ErrOrStderr()); width > 0 {
			line = line[:min(len(line), width-1)]
		}
		cmd.PrintErr("\r" + string(line) + "\x1b[K")
		drawn = true
	}
}
