package store

import "time"

// A window is how much to have in flight. It grows while transfers end quickly
// and shrinks when they queue, so that a slow link is not given more than it can
// carry within the timeout, and a demanded block is not stuck behind guesses.
type window struct {
	size, least, most int
}

const (
	brisk    = time.Second
	sluggish = 2 * time.Second
)

// adjust takes note that an amount n was transferred in the given time.
func (w *window) adjust(n int, took time.Duration) {
	switch {
	case took < brisk:
		w.size = min(w.size+n, w.most)
	case took > sluggish:
		w.size = max(w.size-(n+1)/2, w.least)
	}
}
