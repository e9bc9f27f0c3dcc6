//go:build linux || darwin

package mount

import (
	"runtime"
	"runtime/debug"
	"testing"
	"time"
)

func TestMemoryLimitFollowsWhatMustStayInMemory(t *testing.T) {
	t.Setenv("GOGC", "")
	t.Setenv("GOMEMLIMIT", "")
	settles := func(holds func(limit int64) bool) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); !holds(debug.SetMemoryLimit(-1)); runtime.GC() {
			if time.Now().After(deadline) {
				t.Fatalf("the limit stays at %d", debug.SetMemoryLimit(-1))
			}
		}
	}
	TuneMemory()
	index := make([]byte, 2*memoryLimit) // never touched, so never resident
	settles(func(limit int64) bool { return limit > 2*memoryLimit && limit < 4*memoryLimit })
	runtime.KeepAlive(index)
	settles(func(limit int64) bool { return limit == memoryLimit })
}
