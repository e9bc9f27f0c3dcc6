package eris_test

import (
	"bytes"
	"context"
	"io"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/internal/kernel"
)

const benchContent = 16 << 20

// eachPath runs a benchmark with each kernel that this CPU has. Use -cpu 1 for one core.
func eachPath(b *testing.B, run func()) {
	for _, path := range kernel.Paths() {
		b.Run(path.String(), func(b *testing.B) {
			defer kernel.Use(path)()
			b.SetBytes(benchContent)
			for b.Loop() {
				run()
			}
		})
	}
}

func BenchmarkEncode(b *testing.B) {
	content := noise(benchContent)
	eachPath(b, func() { get(eris.Encode(context.Background(), discard{}, bytes.NewReader(content), eris.Options{}))(b) })
}

func BenchmarkDecode(b *testing.B) {
	c, blocks := encode(b, noise(benchContent), eris.Options{})
	r := get(eris.Open(b.Context(), blocks, c))(b)
	eachPath(b, func() { get(io.Copy(io.Discard, r.Stream(b.Context())))(b) })
}
