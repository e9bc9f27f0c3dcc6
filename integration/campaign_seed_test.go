//go:build campaign && linux

package integration

import (
	endian "encoding/binary"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"
)

var seedFlag = flag.Uint64("seed", 0, "the seed of the campaign; 0 picks one")

var campaignSeed = sync.OnceValue(func() uint64 {
	if *seedFlag != 0 {
		return *seedFlag
	}
	return 1 + rand.Uint64N(999_999)
})

// A part is one part of the campaign.
type part struct {
	*user
	*rand.Rand
	began time.Time
}

// startPart lets a part run beside the others, and says how to repeat it.
func startPart(t *testing.T) part {
	t.Helper()
	t.Parallel()
	t.Logf("SEED=%d", campaignSeed())
	return part{newUser(t), rand.New(rand.NewPCG(campaignSeed(), 0)), time.Now()}
}

// fork returns a generator for another goroutine.
func (p part) fork() *rand.Rand { return rand.New(rand.NewPCG(p.Uint64(), 0)) }

// content returns n bytes that do not compress, and that no other call returns.
func (p part) content(n int) []byte {
	seed := endian.LittleEndian.AppendUint64(make([]byte, 24), p.Uint64())
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte(seed)).Read(b) // never fails
	return b
}

// summarize prints the part's line for the table in docs/reference/reliability.md.
func (p part) summarize(format string, args ...any) {
	verdict := "passed"
	if p.t.Failed() {
		verdict = "FAILED"
	}
	fmt.Printf("RESULT %s %s in %v, seed %d: %s\n",
		p.t.Name(), verdict, time.Since(p.began).Round(time.Second), campaignSeed(), fmt.Sprintf(format, args...))
}

// byForm picks the value for the short or the full form.
func byForm[T any](short, full T) T {
	if testing.Short() {
		return short
	}
	return full
}
