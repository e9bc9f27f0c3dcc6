package plaintar_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/ulikunitz/xz"

	"github.com/erisfs/erisfs/archive/plaintar"
)

func decompress(in []byte) ([]byte, plaintar.Compression, error) {
	r, c, err := plaintar.Decompress(iotest.DataErrReader(bytes.NewReader(in)))
	if err != nil {
		return nil, c, err
	}
	defer r.Close()
	out, err := io.ReadAll(r)
	return out, c, err
}

func TestPlainStreamsPassThrough(t *testing.T) {
	for _, in := range [][]byte{nil, []byte("x"), makeTar(t, file("BZh9", "")), makeTar(t, file("LZIP", ""))} {
		if out, c, err := decompress(in); err != nil || c != "" || !bytes.Equal(out, in) {
			t.Errorf("%.8q gives %d bytes, %q, %v", in, len(out), c, err)
		}
	}
}

// xzAsking returns a stream whose block asks for a dictionary of 2^bits bytes.
func xzAsking(t *testing.T, bits byte) []byte {
	t.Helper()
	var stream bytes.Buffer
	w, err := xz.NewWriter(&stream)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := io.WriteString(w, "text"); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	block := stream.Bytes()[12:24]
	block[4] = 2 * (bits - 12)
	binary.LittleEndian.PutUint32(block[8:], crc32.ChecksumIEEE(block[:8]))
	return stream.Bytes()
}

// zstdAsking returns a frame of one raw block that asks for a window of 2^bits bytes.
func zstdAsking(bits byte) []byte {
	return slices.Concat([]byte("\x28\xb5\x2f\xfd\x00"), []byte{(bits - 10) << 3}, []byte("\x21\x00\x00text"))
}

func TestLargeWindowsAreRefused(t *testing.T) {
	for name, c := range map[string]struct{ small, large []byte }{
		"xz":   {xzAsking(t, 20), xzAsking(t, 30)},
		"zstd": {zstdAsking(20), zstdAsking(30)},
	} {
		if out, _, err := decompress(slices.Concat(c.small, c.small)); err != nil || string(out) != "texttext" {
			t.Errorf("%s with a small window gives %q, %v", name, out, err)
		}
		for _, in := range [][]byte{c.large, slices.Concat(c.small, c.large)} {
			if _, _, err := decompress(in); err == nil || !strings.Contains(err.Error(), name+" window is over the limit of 512 MiB") {
				t.Errorf("%s with a large window gives %v", name, err)
			}
		}
	}
}

func FuzzCompressed(f *testing.F) {
	for _, magic := range []string{"\x1f\x8b\x08", "\x28\xb5\x2f\xfd", "\xfd7zXZ\x00", "BZh9", "LZIP\x01\x0c"} {
		f.Add([]byte(magic + "\x00\x00\x00\x00\x00\x00\x00\x00"))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		if c := plaintar.Compressed(bytes.NewReader(in)); c != "" && plaintar.IsHeader(in) {
			t.Errorf("a plain tar is taken for %s", c)
		}
	})
}
