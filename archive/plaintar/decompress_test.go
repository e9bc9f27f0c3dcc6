package plaintar_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/erisfs/erisfs/archive/plaintar"
)

func decompress(in []byte) ([]byte, plaintar.Compression, error) {
	r, c, err := plaintar.Decompress(bytes.NewReader(in))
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
