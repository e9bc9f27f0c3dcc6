//go:build linux

package main

import (
	"io"
	"math/rand/v2"
	"syscall"
)

// A cost is the time for each block, and the peak memory.
type cost struct {
	microseconds float64
	memory       mebibytes
}

// largeStore compares the work on a store of 10 million blocks of 1 KiB with that at a million.
func (l *lab) largeStore(name string) {
	const million, sample, garbageShare = 1_000_000, 250_000, 0.1
	store, home := l.fresh("large")+packedLayout, "HOME="+l.fresh("large-home")
	run := func(stdin io.Reader, args ...string) outcome {
		cmd := l.command(l.binary, args...)
		cmd.Stdin, cmd.Env = stdin, append(cmd.Env, home)
		return complete(cmd)
	}
	random := rand.NewChaCha8([32]byte{})
	// One block in 16 is a node.
	encode := func(blocks int64) outcome {
		return run(io.LimitReader(random, blocks*15/16<<10), "encode", "-", "--block-size", "1k", "--store", store)
	}
	measure := func(blocks float64) (packing, serving, cleaning cost) {
		var added outcome
		seconds := l.inTurn(func() float64 {
			if added.output != "" {
				run(nil, "forget", added.output)
			}
			syscall.Sync()
			added = encode(sample)
			packing.memory = max(packing.memory, added.memory)
			return added.seconds
		})
		packing.microseconds = seconds[0] * 1e6 / sample

		// The server starts without an index, and makes one for the first read.
		at, pid, stop := l.serveProcess(store, "--cache-dir", l.fresh("large-index"))
		read := func() {
			l.shell(`"$1" decode "$2" --store "$3" --cache-size 0 >/dev/null`, l.binary, added.output, "http://"+at.server)
		}
		read()
		serving = cost{l.inTurn(func() float64 { return timed(read) })[0] * 1e6 / sample, peakMemory(pid)}
		stop()

		// Garbage costs less than a block that stays, so both stores get the same share of it.
		clean := func(garbage outcome) outcome {
			run(nil, "forget", garbage.output)
			syscall.Sync()
			return run(nil, "gc", "--yes", "--store", store)
		}
		first := clean(added)
		swept := clean(encode(int64(blocks * garbageShare)))
		return packing, serving, cost{swept.seconds * 1e6 / (blocks * (1 + garbageShare)), max(first.memory, swept.memory)}
	}
	var small, large [3]cost
	encode(million)
	small[0], small[1], small[2] = measure(million)
	filling := encode(9 * million)
	large[0], large[1], large[2] = measure(10 * million)
	large[0].memory = max(large[0].memory, filling.memory)
	for i, job := range []string{", packing into it", ", serving from it", ", cleaning it"} {
		l.report.ratio(name+job, large[i].microseconds, "at a million", small[i].microseconds, "µs a block")
		l.report.memory(name+job+", memory", large[i].memory)
	}
	l.fresh("large")
}
