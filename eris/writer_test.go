package eris_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestTheSizeOfWritesDoesNotMatter(t *testing.T) {
	content, random := noise(12<<20), rand.New(rand.NewPCG(1, 2))
	want, _ := encode(t, content, eris.Options{})
	w := get(eris.NewWriter(t.Context(), discard{}, eris.Options{}))(t)
	for rest := content; len(rest) > 0; {
		rest = rest[get(w.Write(rest[:min(len(rest), random.IntN(1<<random.IntN(22)))]))(t):]
	}
	if must(t, w.Close()); w.Capability() != want {
		t.Error("the capabilities differ")
	}
	if _, err := w.Write([]byte{1}); err == nil {
		t.Error("a closed writer took more")
	}
}

func TestTheLengthChoosesTheBlockSize(t *testing.T) {
	for n, want := range map[int]eris.BlockSize{0: eris.Size1K, 16383: eris.Size1K, 16384: eris.Size32K, 1 << 20: eris.Size32K} {
		if c, _ := encode(t, noise(n), eris.Options{}); c.BlockSize != want {
			t.Errorf("%d bytes got blocks of %d", n, c.BlockSize)
		}
	}
}

func TestOneRefusedBlockFailsTheWriter(t *testing.T) {
	refused, content := errors.New("refused"), noise(40_000)
	_, all := encode(t, content, allOptions[0])
	for nth := range int32(all.Len()) {
		var puts atomic.Int32
		blocks := storetest.NewMemory()
		blocks.OnPut(func(context.Context, eris.Reference) error {
			if puts.Add(1) == nth+1 {
				return refused
			}
			return nil
		})
		if c, err := eris.Encode(t.Context(), blocks, bytes.NewReader(content), allOptions[0]); !errors.Is(err, refused) || c != (eris.Capability{}) {
			t.Fatalf("block %d refused: %v, %v", nth, c, err)
		}
	}
}

func TestEncodeFailsWithItsInputOrContext(t *testing.T) {
	broken := errors.New("broken")
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, o := range allOptions {
		if _, err := eris.Encode(t.Context(), discard{}, io.MultiReader(bytes.NewReader(noise(2<<20)), iotest.ErrReader(broken)), o); !errors.Is(err, broken) {
			t.Errorf("%v, broken input: %v", o, err)
		}
		if _, err := eris.Encode(cancelled, discard{}, bytes.NewReader(nil), o); !errors.Is(err, context.Canceled) {
			t.Errorf("%v, cancelled: %v", o, err)
		}
	}
}

func TestImpossibleOptionsAreRefused(t *testing.T) {
	for _, o := range []eris.Options{{BlockSize: eris.Size4K}, {BlockSize: 7}, {Version: eris.V01, BlockSize: eris.Size1K}, {Version: 9}} {
		if _, err := eris.Encode(t.Context(), discard{}, bytes.NewReader(nil), o); err == nil {
			t.Errorf("%v was accepted", o)
		}
	}
}
