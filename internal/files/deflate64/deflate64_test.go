package deflate64_test

import (
	"bytes"
	"compress/flate"
	"fmt"
	"io"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/internal/files/deflate64"
)

func inflate(compressed []byte) ([]byte, error) {
	return io.ReadAll(io.LimitReader(deflate64.NewReader(bytes.NewReader(compressed)), 4<<20))
}

// deflated returns text and its Deflate, which is also Deflate64 as it has no repeat of 258 bytes.
func deflated(t testing.TB, lines, level int) (text, compressed []byte) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range lines {
		text = fmt.Appendf(text, "line %d: %x %c\n", i, random.IntN(1000), rune(random.ExpFloat64()*20))
	}
	var out bytes.Buffer
	w, _ := flate.NewWriter(&out, level)
	if _, err := w.Write(text); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return text, out.Bytes()
}

func TestEachKindOfBlockIsDecoded(t *testing.T) {
	for _, level := range []int{flate.NoCompression, flate.HuffmanOnly, flate.BestCompression} {
		for _, lines := range []int{0, 2, 40_000} {
			text, compressed := deflated(t, lines, level)
			if got, err := inflate(compressed); err != nil || !bytes.Equal(got, text) {
				t.Errorf("level %d, %d lines: %d bytes of %d, %v", level, lines, len(got), len(text), err)
			}
			if _, err := inflate(compressed[:len(compressed)/2]); err == nil {
				t.Errorf("level %d, %d lines: half of it is taken for all", level, lines)
			}
		}
	}
}

func TestRepeatsReachPastThoseOfDeflate(t *testing.T) {
	var (
		stream []byte
		count  int
	)
	number := func(value uint16, length int) {
		for i := range length {
			if count%8 == 0 {
				stream = append(stream, 0)
			}
			stream[count/8] |= byte(value>>i&1) << (count % 8)
			count++
		}
	}
	code := func(value uint16, length int) { number(bits.Reverse16(value)>>(16-length), length) }
	const length285, length3, literals = 0b11000101, 1, 0b00110000
	number(0b011, 3) // the last block, with the fixed code
	code(literals+'a', 8)
	code(literals+'b', 8)
	code(length285, 8)
	number(65534-3, 16)
	code(0, 5) // distance 1
	code(length3, 7)
	code(31, 5)
	number(1<<14-1, 14) // distance 65536
	code(0, 7)
	want := slices.Concat([]byte("a"), bytes.Repeat([]byte("b"), 65535), []byte("abb"))
	if got, err := inflate(stream); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%d bytes, %v", len(got), err)
	}
}

func FuzzReader(f *testing.F) {
	for _, lines := range []int{2, 100} {
		_, compressed := deflated(f, lines, flate.BestCompression)
		f.Add(compressed)
	}
	f.Fuzz(func(t *testing.T, compressed []byte) {
		// The two formats agree until a repeat of 258 bytes.
		want, wantErr := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(compressed)), 258))
		got, err := inflate(compressed)
		if wantErr == nil && len(want) < 258 && (err != nil || !bytes.Equal(got, want)) {
			t.Errorf("got %q, %v; Deflate gives %q", got, err, want)
		}
	})
}
