package raw_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/raw"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func TestContentIsOneFile(t *testing.T) {
	for _, content := range [][]byte{nil, []byte("Hello world!")} {
		tree := raw.Open(treetest.NewSource(content))
		treetest.Check(t, tree)
		file, err := archive.Resolve(t.Context(), tree, raw.Name, archive.FollowNone)
		if err != nil {
			t.Fatal(err)
		}
		got, err := io.ReadAll(archive.FileReader(t.Context(), tree, file))
		if err != nil || !bytes.Equal(got, content) {
			t.Errorf("read %q, %v; want %q", got, err, content)
		}
	}
}
