package kernel

import (
	"fmt"
	"slices"
	"sync/atomic"
)

// A Path is one implementation of Sum and XOR. All give the same results.
type Path uint32

// The paths, slowest first.
const (
	Generic Path = iota // golang.org/x/crypto
	AVX2
	AVX512
)

// String returns "generic", "avx2" or "avx512".
func (p Path) String() string {
	return [...]string{Generic: "generic", AVX2: "avx2", AVX512: "avx512"}[p]
}

// Paths returns the paths that this CPU and build can run, slowest first.
// The first is always Generic, and the last is the default.
func Paths() []Path {
	return append([]Path{Generic}, vectorPaths()...)
}

// active holds the Path that Sum and XOR take.
var active atomic.Uint32

func init() {
	Use(slices.Max(Paths()))
}

// Use makes the whole process take path p until restore is called. It is for
// tests and benchmarks, and panics if p is not one of Paths.
func Use(p Path) (restore func()) {
	if !slices.Contains(Paths(), p) {
		panic(fmt.Sprintf("kernel: path %d is not available", p))
	}
	previous := active.Swap(uint32(p))
	return func() { active.Store(previous) }
}
