package kernel

import (
	"fmt"
	"slices"
	"testing"
)

// benchmark runs work on a batch for each path, block size and batch size.
func benchmark(b *testing.B, batches []int, work func(sums [][32]byte, blocks [][]byte)) {
	b.Helper()
	for _, p := range Paths() {
		for _, size := range []int{1024, 4096, 32768} {
			for _, n := range batches {
				b.Run(fmt.Sprintf("%v/size=%d/batch=%d", p, size, n), func(b *testing.B) {
					defer Use(p)()
					sums, blocks := make([][32]byte, n), slices.Collect(slices.Chunk(random(0, n*size), size))
					b.SetBytes(int64(n * size))
					for b.Loop() {
						work(sums, blocks)
					}
				})
			}
		}
	}
}

func BenchmarkSum(b *testing.B) {
	benchmark(b, []int{1, 2, 3, 4, 5, 8, 9, 16, 32}, func(sums [][32]byte, blocks [][]byte) {
		Sum(sums, nil, blocks)
	})
}

func BenchmarkXOR(b *testing.B) {
	benchmark(b, []int{1}, xorEach)
}

func BenchmarkEncode(b *testing.B) {
	benchmark(b, []int{1, 4, 8, Lanes}, func(sums [][32]byte, blocks [][]byte) {
		Sum(sums, &[32]byte{}, blocks)
		xorEach(sums, blocks)
		Sum(sums, nil, blocks)
	})
}

func BenchmarkDecode(b *testing.B) {
	benchmark(b, []int{1, 4, 8, Lanes}, func(sums [][32]byte, blocks [][]byte) {
		Sum(sums, nil, blocks)
		xorEach(sums, blocks)
	})
}

func xorEach(keys [][32]byte, blocks [][]byte) {
	for i, block := range blocks {
		XOR(block, block, &keys[i], &[12]byte{}, 0)
	}
}
