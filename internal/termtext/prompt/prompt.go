// Package prompt tells whatever redraws a line of the terminal that another
// program, such as ssh, may be asking the user something there.
package prompt

import "sync/atomic"

var open atomic.Int32

// Begin notes that a prompt may be on the terminal, until end is called.
func Begin() (end func()) {
	open.Add(1)
	return func() { open.Add(-1) }
}

// MayBeShown reports whether drawing on the terminal could hide a prompt.
func MayBeShown() bool { return open.Load() > 0 }
