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

func TestInteropDecompress(t *testing.T) {
	plain := makeTar(t, file("a", strings.Repeat("some text\n", 20_000)))
	for _, c := range []plaintar.Compression{plaintar.Gzip, plaintar.Zstd, plaintar.XZ, plaintar.Bzip2, plaintar.Lzip} {
		cmd := exec.Command(string(c), "-c")
		cmd.Stdin = bytes.NewReader(plain)
		packed, err := cmd.Output()
		if err != nil {
			t.Fatal(err)
		}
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
