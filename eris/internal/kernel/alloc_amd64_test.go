//go:build !purego

package kernel

import "testing"

func TestVectorPathsLeaveArgumentsOnTheStack(t *testing.T) {
	for _, p := range vectorPaths() {
		restore := Use(p)
		allocations := testing.AllocsPerRun(10, func() {
			var (
				key   [32]byte
				nonce [12]byte
				data  [3*blockUnit + streamBlockSize]byte
				sums  [3][32]byte
			)
			blocks := [][]byte{data[:1024], data[1024:2048], data[2048:3072]}
			Sum(sums[:], &key, blocks)
			Sum(sums[:], nil, blocks[:1])
			XOR(data[:], data[:], &key, &nonce, 0)
		})
		restore()
		if allocations != 0 {
			t.Errorf("%v: %v allocations, want none", p, allocations)
		}
	}
}
