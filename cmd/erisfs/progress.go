package main

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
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
	var (
		bar   *progressbar.ProgressBar
		shown int64
	)
	for wait := progressDelay; ; wait = progressTick {
		select {
		case <-stop:
			if bar != nil {
				cmd.PrintErr("\r\x1b[K")
			}
			return
		case <-time.After(wait):
		}
		count, total := p.count.Load(), p.total.Load()
		if count >= total {
			total = unknownTotal // a full bar would stop moving
		}
		if bar == nil || total != shown {
			cmd.PrintErr("\r\x1b[K")
			bar, shown = newBar(cmd, label, total), total
		}
		_ = bar.Set64(count) // a terminal that takes no bar is no reason to stop
	}
}

func newBar(cmd *cobra.Command, label string, total int64) *progressbar.ProgressBar {
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(cmd.ErrOrStderr()),
		progressbar.OptionSetDescription(label),
		progressbar.OptionSetWidth(20),
		progressbar.OptionShowBytes(true),
		progressbar.OptionShowCount(),
		progressbar.OptionUseIECUnits(true),
		progressbar.OptionSetPredictTime(true),
		progressbar.OptionSetSpinnerChangeInterval(0),
	)
}
