package replica

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"testing/synctest"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/batchsize"
)

// wantSteadyProgress runs a job on 16 MiB behind a slow link.
func wantSteadyProgress(t *testing.T, run func(*testing.T, Job, *storetest.Memory)) {
	synctest.Test(t, func(t *testing.T) {
		content, blocks := make([]byte, 16<<20), storetest.NewMemory()
		_, _ = rand.NewChaCha8([32]byte{}).Read(content) // never fails
		c, err := eris.Encode(t.Context(), blocks, bytes.NewReader(content), eris.Options{})
		if err != nil {
			t.Fatal(err)
		}
		blocks.Throttle()
		longest := storetest.LongestPause(func(progress func(int64)) {
			run(t, Job{Roots: []Root{{Capability: c}}, Raw: true, Progress: progress}, blocks)
		})
		if longest > 2*batchsize.Time {
			t.Errorf("progress stood still for %v", longest)
		}
	})
}

func TestVerifyReportsProgressSteadilyOnASlowLink(t *testing.T) {
	wantSteadyProgress(t, func(t *testing.T, job Job, blocks *storetest.Memory) {
		report, err := Verify(t.Context(), job, []store.Store{blocks}, false)
		if err != nil || report.Stores[0].Sound != int64(blocks.Len()) {
			t.Fatalf("%+v, %v", report, err)
		}
	})
}

func TestCopyReportsProgressSteadilyOnASlowLink(t *testing.T) {
	wantSteadyProgress(t, func(t *testing.T, job Job, blocks *storetest.Memory) {
		copied, err := Copy(t.Context(), job, blocks, []store.Store{storetest.NewMemory()})
		if err != nil || copied[0].Copied != int64(blocks.Len()) {
			t.Fatalf("%+v, %v", copied, err)
		}
	})
}
