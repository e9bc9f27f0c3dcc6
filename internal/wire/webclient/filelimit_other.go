//go:build !unix

package webclient

import "math"

// openFileLimit returns how many files the process may have open.
func openFileLimit() int { return math.MaxInt32 }
