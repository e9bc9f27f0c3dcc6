package kernel

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/crypto/blake2b"
	"golang.org/x/crypto/chacha20"
)

const (
	maxBatch = 2*Lanes + 1
	guard    = 64 // bytes on each side of an output that must not change
)

func eachPath(t *testing.T, test func(*testing.T)) {
	t.Helper()
	for _, p := range Paths() {
		t.Run(p.String(), func(t *testing.T) {
			defer Use(p)()
			test(t)
		})
	}
}

func random(seed uint64, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(b) // never fails
	return b
}

// scatter cuts n blocks from data, last first and each at another alignment.
// It needs n*(size+1) bytes.
func scatter(data []byte, n, size int) [][]byte {
	blocks := make([][]byte, n)
	for i := range blocks {
		blocks[n-1-i] = data[i*(size+1):][:size]
	}
	return blocks
}

func referenceSums(t *testing.T, key *[32]byte, blocks [][]byte) [][32]byte {
	t.Helper()
	var k []byte
	if key != nil {
		k = key[:]
	}
	sums := make([][32]byte, len(blocks))
	for i, b := range blocks {
		h, err := blake2b.New256(k)
		if err != nil {
			t.Fatal(err)
		}
		h.Write(b)
		h.Sum(sums[i][:0])
	}
	return sums
}

// checkSum runs every path, with a guard on each side of the sums.
func checkSum(t *testing.T, key *[32]byte, blocks [][]byte, want [][32]byte) {
	t.Helper()
	fence := [][32]byte{[32]byte(random(0, 32))}
	want = slices.Concat(fence, want, fence)
	for _, p := range Paths() {
		got := slices.Repeat(fence, len(want))
		restore := Use(p)
		Sum(got[1:], key, blocks)
		restore()
		if !slices.Equal(got, want) {
			t.Fatalf("%v, %d blocks, keyed %t: sums and guards are\n%x, want\n%x", p, len(blocks), key != nil, got, want)
		}
	}
}

func TestSumMatchesReferenceAtEveryBatchSize(t *testing.T) {
	for _, size := range []int{1024, 2048, 3072, 4096, 32768} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			data := random(1, maxBatch*(size+1))
			blocks := scatter(data, maxBatch, size)
			for _, key := range []*[32]byte{nil, {}, (*[32]byte)(random(2, 32))} {
				want := referenceSums(t, key, blocks)
				for n := range maxBatch + 1 {
					checkSum(t, key, blocks[:n], want[:n])
				}
			}
			if !bytes.Equal(data, random(1, len(data))) {
				t.Error("Sum changed its input")
			}
		})
	}
}

func FuzzSum(f *testing.F) {
	f.Add([]byte{}, false, uint8(1), uint8(0))
	f.Add([]byte{0xff}, true, uint8(maxBatch), uint8(3))
	f.Add(random(3, 301), true, uint8(7), uint8(31))
	f.Fuzz(func(t *testing.T, pattern []byte, keyed bool, batch, units uint8) {
		n, size := int(batch)%(maxBatch+1), (int(units)%32+1)*blockUnit
		data := repeat(pattern, 32+n*(size+1))
		var key *[32]byte
		if keyed {
			key = (*[32]byte)(data)
		}
		blocks := scatter(data[32:], n, size)
		checkSum(t, key, blocks, referenceSums(t, key, blocks))
	})
}

// repeat returns n bytes of pattern over and over, or zeros if it is empty.
func repeat(pattern []byte, n int) []byte {
	if len(pattern) == 0 {
		return make([]byte, n)
	}
	return bytes.Repeat(pattern, n/len(pattern)+1)[:n]
}

// checkXOR runs every path, in place and not, with guards around an output
// that is shifted by skew bytes.
func checkXOR(t *testing.T, src []byte, key *[32]byte, nonce *[12]byte, counter uint32, skew int) {
	t.Helper()
	start := guard + skew
	blank := bytes.Repeat([]byte{0xa5}, start+len(src)+guard)
	want, original := slices.Clone(blank), slices.Clone(src)
	c, err := chacha20.NewUnauthenticatedCipher(key[:], nonce[:])
	if err != nil {
		t.Fatal(err)
	}
	c.SetCounter(counter)
	c.XORKeyStream(want[start:], src)

	for _, p := range Paths() {
		apart, inPlace := slices.Clone(blank), slices.Clone(blank)
		copy(inPlace[start:], src)
		restore := Use(p)
		XOR(apart[start:], src, key, nonce, counter)
		XOR(inPlace[start:], inPlace[start:][:len(src)], key, nonce, counter)
		restore()
		a, b, kept := bytes.Equal(apart, want), bytes.Equal(inPlace, want), bytes.Equal(src, original)
		if !a || !b || !kept {
			t.Fatalf("%v, %d bytes from counter %d: right apart %t, right in place %t, source kept %t",
				p, len(src), counter, a, b, kept)
		}
	}
}

// lastCounter is the counter from which size bytes end the stream.
func lastCounter(size int) uint32 {
	return uint32(1<<32 - int64(max(size/streamBlockSize, 1)))
}

func TestXORMatchesReferenceAtEveryLength(t *testing.T) {
	sizes := []int{32768 - 64, 32768, 32768 + 64}
	for size := 0; size <= 6*blockUnit; size += streamBlockSize {
		sizes = append(sizes, size)
	}
	for i, size := range sizes {
		data := random(uint64(i), 44+64+size)
		key, nonce, src := (*[32]byte)(data), (*[12]byte)(data[32:]), data[44+i%61:][:size]
		for _, counter := range []uint32{0, 1, 1<<16 - 5, 1<<31 - 5, lastCounter(size)} {
			checkXOR(t, src, key, nonce, counter, i%64)
		}
	}
}

func FuzzXOR(f *testing.F) {
	f.Add([]byte{}, uint16(1), uint32(0), uint8(0))
	f.Add(random(4, 301), uint16(55), ^uint32(0), uint8(13))
	f.Fuzz(func(t *testing.T, pattern []byte, length uint16, counter uint32, skew uint8) {
		size := int(length) % 600 * streamBlockSize
		data := repeat(pattern, 44+size)
		checkXOR(t, data[44:], (*[32]byte)(data), (*[12]byte)(data[32:]), min(counter, lastCounter(size)), int(skew))
	})
}

func TestBadLengthsPanic(t *testing.T) {
	b := make([]byte, 4096)
	sum := func(sums int, blocks ...[]byte) func() {
		return func() { Sum(make([][32]byte, sums, 8), nil, blocks) }
	}
	xor := func(dst, src int, counter uint32) func() {
		return func() { XOR(b[:dst], b[:src], &[32]byte{}, &[12]byte{}, counter) }
	}
	calls := map[string]func(){
		"too few sums":      sum(1, b, b),
		"unequal blocks":    sum(2, b, b[:1024]),
		"empty blocks":      sum(2, b[:0], b[:0]),
		"ragged blocks":     sum(2, b[:1025], b[:1025]),
		"ragged source":     xor(65, 65, 0),
		"short destination": xor(1024, 2048, 0),
		"counter overflow":  xor(128, 128, ^uint32(0)),
	}
	eachPath(t, func(t *testing.T) {
		for name, call := range calls {
			if !panics(call) {
				t.Errorf("%s: no panic", name)
			}
		}
	})
}

func panics(f func()) (panicked bool) {
	defer func() { panicked = recover() != nil }()
	f()
	return false
}

func TestUseSwitchesAndRestores(t *testing.T) {
	best := slices.Max(Paths())
	restore := Use(Generic)
	during := Path(active.Load())
	restore()
	if after := Path(active.Load()); during != Generic || after != best {
		t.Errorf("the path was %v and then %v, want %v and then %v", during, after, Generic, best)
	}
	if !panics(func() { Use(best + 1) }) {
		t.Error("Use took a path that is not available")
	}
}
