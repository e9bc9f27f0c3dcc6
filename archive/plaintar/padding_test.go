package plaintar

import (
	"bytes"
	"encoding/hex"
	"io"
	"slices"
	"testing"
)

// compressedHello holds "hello\n" as gzip -n, bzip2 and zstd write it.
var compressedHello = map[Compression]string{
	Gzip:  "1f8b0800000000000003cb48cdc9c9e7020020303a3606000000",
	Bzip2: "425a6839314159265359c1c080e2000001410000100244a00030cd00c3462997177245385090c1c080e2",
	Zstd:  "28b52ffd045831000068656c6c6f0a5388bd91",
}

func decompressAll(input []byte) (string, error) {
	r, _, err := Decompress(bytes.NewReader(input))
	if err != nil {
		return "", err
	}
	defer r.Close()
	out, err := io.ReadAll(r)
	return string(out), err
}

func TestZerosAfterACompressedStreamAreSkipped(t *testing.T) {
	for c, text := range compressedHello {
		stream, _ := hex.DecodeString(text)
		for _, n := range []int{0, 1, 2, 3, 4, 5, 9, 10, 11, 10_000, 100_000} {
			padded := slices.Concat(stream, make([]byte, n))
			if got, err := decompressAll(padded); got != "hello\n" || err != nil {
				t.Errorf("%s and %d zeros: %q, %v", c, n, got, err)
			}
			if got, err := decompressAll(slices.Concat(padded, padded)); (n == 0 || n >= zstdMagicLen) && (got != "hello\nhello\n" || err != nil) {
				t.Errorf("%s and %d zeros, twice: %q, %v", c, n, got, err)
			}
			if _, err := decompressAll(append(padded, "something else"...)); err == nil {
				t.Errorf("%s and %d zeros: other data after them was ignored", c, n)
			}
		}
		for cut := 6; cut < len(stream); cut++ {
			if _, err := decompressAll(stream[:cut]); err == nil {
				t.Errorf("%s cut to %d bytes was accepted", c, cut)
			}
		}
	}
}
