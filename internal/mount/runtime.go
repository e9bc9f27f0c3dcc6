//go:build linux || darwin

package mount

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"runtime/pprof"
)

const (
	// memoryLimit leaves room, within 256 MiB, for the program's text.
	memoryLimit = 200 << 20
	// minHeadroom is the least that the limit lies above the live heap.
	minHeadroom = 16 << 20
	// gcPercent makes collections rare while the heap is small.
	gcPercent = 300
)

// TuneMemory sets the garbage collector up for serving a mount, unless the
// environment has done so.
func TuneMemory() {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	debug.SetGCPercent(gcPercent)
	keepLimit(struct{}{})
}

// TuneScheduler adds a processor for each goroutine that go-fuse keeps waiting
// for requests, unless the environment sets their number. Call it after
// mounting, since go-fuse derives the number of those goroutines from it.
//
// A goroutine that waits in a system call keeps its processor (a P of GOMAXPROCS)
// until the runtime notices and hands that to another thread. Without spare
// processors this happens at every request, and delays the goroutines that decode ahead.
func TuneScheduler() {
	if os.Getenv("GOMAXPROCS") == "" {
		procs := runtime.GOMAXPROCS(0)
		runtime.GOMAXPROCS(procs + min(max(procs, 2), 16) + 1)
	}
}

// keepLimit sets the memory limit now and after each collection. A tree whose
// whole index is in memory may need more than the limit, and the collector would
// then run without end, so the limit stays above what is live. The margin grows
// only with the memory that a collection must scan: buffers cost it nothing, and
// those in pools are freed by it.
func keepLimit(struct{}) {
	headroom := minHeadroom + readMetric("/gc/scan/heap:bytes")/2
	debug.SetMemoryLimit(max(memoryLimit, int64(liveHeap()+headroom)))
	runtime.AddCleanup(new(*byte), keepLimit, struct{}{})
}

func liveHeap() uint64 { return readMetric("/gc/heap/live:bytes") }

func readMetric(name string) uint64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// Profile writes a CPU profile to prefix.cpu until stop is called, and then a
// heap profile to prefix.heap. With an empty prefix it does nothing.
func Profile(prefix string) (stop func() error, err error) {
	if prefix == "" {
		return func() error { return nil }, nil
	}
	cpu, err := os.Create(prefix + ".cpu")
	if err != nil {
		return nil, fmt.Errorf("profiling: %w", err)
	}
	heap, err := os.Create(prefix + ".heap")
	if err == nil {
		err = pprof.StartCPUProfile(cpu)
	}
	if err != nil {
		cpu.Close()
		heap.Close()
		return nil, fmt.Errorf("profiling: %w", err)
	}
	return func() error {
		pprof.StopCPUProfile()
		return errors.Join(pprof.WriteHeapProfile(heap), heap.Close(), cpu.Close())
	}, nil
}

// Resources is what a process holds.
type Resources struct {
	Goroutines  int `json:"goroutines"`
	Descriptors int `json:"descriptors"`
	// HeapBytes were in use at the last garbage collection.
	HeapBytes         uint64 `json:"heap_bytes"`
	ResidentBytes     int64  `json:"resident_bytes"`
	PeakResidentBytes int64  `json:"peak_resident_bytes"`
}

func ownResources() Resources {
	descriptors, _ := os.ReadDir(descriptorDir)
	r := Resources{Goroutines: runtime.NumGoroutine(), Descriptors: len(descriptors), HeapBytes: liveHeap()}
	r.ResidentBytes, r.PeakResidentBytes = residentBytes()
	return r
}
