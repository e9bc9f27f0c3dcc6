//go:build linux

package main

import (
	"fmt"
	"os"
	"strings"
	"time"
)

type mebibytes float64

// memoryField returns a size from the status of a running process.
func memoryField(pid int, field string) mebibytes {
	_, rest, found := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))), "\n"+field+":")
	if !found {
		check(fmt.Errorf("process %d has ended", pid))
	}
	var kibibytes int
	must(fmt.Sscan(rest, &kibibytes))
	return mebibytes(kibibytes) / 1024
}

// peakMemory returns the most that a running process has had resident.
func peakMemory(pid int) mebibytes { return memoryField(pid, "VmHWM") }

// peakAnonymousMemory returns the most that a process has resident during some
// work, without mapped files, which the kernel can drop. The kernel keeps no peak
// of that, so it is sampled.
func peakAnonymousMemory(pid int, work func()) (peak mebibytes) {
	ended := make(chan any, 1) // what work panicked with, if anything
	go func() {
		defer func() { ended <- recover() }()
		work()
	}()
	for {
		peak = max(peak, memoryField(pid, "RssAnon"))
		select {
		case cause := <-ended:
			if cause != nil {
				panic(cause)
			}
			return peak
		case <-time.After(10 * time.Millisecond):
		}
	}
}
