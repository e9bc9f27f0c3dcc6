//go:build interop

package plaintar_test

import (
	"bytes"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/archive/plaintar"
)

func compress(t *testing.T, plain []byte, c plaintar.Compression, flags ...string) []byte {
	t.Helper()
	cmd := exec.Command(string(c), append(flags, "-c")...)
	cmd.Stdin = bytes.NewReader(plain)
	packed, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return packed
}

func TestInteropDecompress(t *testing.T) {
	plain := makeTar(t, file("a", strings.Repeat("some text\n", 20_000)))
	for _, c := range []plaintar.Compression{plaintar.Gzip, plaintar.Zstd, plaintar.XZ, plaintar.Bzip2, plaintar.Lzip} {
		packed := compress(t, plain, c)
		if got := plaintar.Compressed(bytes.NewReader(packed)); got != c {
			t.Errorf("%s is taken for %q", c, got)
		}
		// Parallel compressors write several streams in a row.
		if out, got, err := decompress(slices.Concat(packed, packed)); err != nil || got != c || !bytes.Equal(out, slices.Concat(plain, plain)) {
			t.Errorf("%s gives %d bytes, %q, %v", c, len(out), got, err)
		}
		for _, keep := range []int{len(packed) / 2, len(packed) - 1} {
			if _, _, err := decompress(packed[:keep]); err == nil {
				t.Errorf("%s cut to %d of %d bytes gives no error", c, keep, len(packed))
			}
		}
	}
}

func TestInteropXZOptions(t *testing.T) {
	plain := makeTar(t, file("a", strings.Repeat("\xe8\x10\x00\x00\x00 a call\n", 20_000)))
	for _, flags := range [][]string{
		{"--x86", "--lzma2"}, {"--delta", "--lzma2"}, {"-T2", "--block-size=50000"}, {"--check=none"}, {"--check=sha256"},
	} {
		if out, _, err := decompress(compress(t, plain, plaintar.XZ, flags...)); err != nil || !bytes.Equal(out, plain) {
			t.Errorf("xz %v gives %d bytes, %v", flags, len(out), err)
		}
	}
}
