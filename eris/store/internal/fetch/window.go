package fetch

import "time"

// A Window is how much to have in flight. It grows while transfers end quickly and
// shrinks when they queue, so that a slow link is not given more than it can carry
// within the timeout, and a demand is not stuck behind read-ahead.
type Window struct {
	Size, Min, Max int
}

const (
	growBelow   = time.Second
	shrinkAbove = 2 * time.Second
)

// Adjust takes note that an amount n was transferred in the given time.
func (w *Window) Adjust(n int, took time.Duration) {
	switch {
	case took < growBelow:
		w.Size = min(w.Size+n, w.Max)
	case took > shrinkAbove:
		w.Size = max(w.Size-(n+1)/2, w.Min)
	}
}
