package eris_test

import (
	"bytes"
	"context"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

var allOptions = []eris.Options{
	{Version: eris.V02, BlockSize: eris.Size1K},
	{Version: eris.V02, BlockSize: eris.Size32K, Secret: eris.Secret{1}},
	{Version: eris.V10, BlockSize: eris.Size1K, Secret: eris.Secret{2}},
	{Version: eris.V10, BlockSize: eris.Size32K},
	{Version: eris.V01, BlockSize: eris.Size4K},
	{Version: eris.V01, BlockSize: eris.Size4K, Secret: eris.Secret{3}},
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// get(f())(t) is the result of f, which must not fail.
func get[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		must(t, err)
		return v
	}
}

func noise(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // never fails
	return b
}

func encode(t testing.TB, content []byte, o eris.Options) (eris.Capability, *storetest.Memory) {
	t.Helper()
	blocks := storetest.NewMemory()
	return get(eris.Encode(t.Context(), blocks, bytes.NewReader(content), o))(t), blocks
}

func decode(ctx context.Context, from eris.Getter, c eris.Capability) ([]byte, error) {
	r, err := eris.Open(ctx, from, c)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	_, err = io.Copy(&out, r.Stream(ctx))
	return out.Bytes(), err
}

func walk(t *testing.T, from eris.Getter, c eris.Capability) []eris.Reference {
	t.Helper()
	return walkRange(t, from, c, 0, math.MaxInt64)
}

func walkRange(t *testing.T, from eris.Getter, c eris.Capability, off, length int64) (refs []eris.Reference) {
	t.Helper()
	must(t, eris.NewWalker(from).Walk(t.Context(), c, off, length, func(v eris.Visit) error {
		refs = append(refs, v.Ref)
		return v.Err
	}))
	return refs
}

func sameRefs(t *testing.T, got, want []eris.Reference) {
	t.Helper()
	order := func(a, b eris.Reference) int { return bytes.Compare(a[:], b[:]) }
	slices.SortFunc(got, order)
	slices.SortFunc(want, order)
	if !slices.Equal(got, want) {
		t.Errorf("got %d blocks, want %d, or others", len(got), len(want))
	}
}
