package detect_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"testing"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/detect"
	"github.com/erisfs/erisfs/archive/erisfs"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/archive/plaintar"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func gzipped(t *testing.T, content []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write(content)
	must(t, errors.Join(err, w.Close()))
	return out.Bytes()
}

func TestEachKindIsKnownAndNoFailureChangesIt(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(dir+"/f", []byte("text"), 0o644))
	var container bytes.Buffer
	w, err := archive.NewWriter(t.Context(), &container, archive.WriterOptions{})
	must(t, err)
	must(t, errors.Join(pack.Dir(dir, pack.Options{})(t.Context(), w.Add), w.Close()))
	tar := treetest.Tar(t, dir)

	for _, c := range []struct {
		content    []byte
		format     archive.Format
		compressed plaintar.Compression
	}{
		{container.Bytes(), archive.FormatContainer, plaintar.Zstd},
		{[]byte(erisfs.Magic + "\x82\x02\xa0"), archive.FormatERISFS, ""},
		{tar, archive.FormatTar, ""},
		{gzipped(t, tar), archive.FormatRaw, plaintar.Gzip},
		{gzipped(t, []byte("no tar")), archive.FormatRaw, ""},
		{make([]byte, 10240), archive.FormatRaw, ""},
		{nil, archive.FormatRaw, ""},
	} {
		src := treetest.NewSource(c.content)
		reads, failAt := 0, -1
		src.Fail = func(_, _ int64) error {
			if reads++; reads == failAt {
				return eris.ErrUnreachable
			}
			return nil
		}
		if tree, err := detect.Open(t.Context(), src, nil); err != nil || tree.Info().Format != c.format {
			t.Errorf("%s gives %T, %v", c.format, tree, err)
		}
		for i := range reads {
			reads, failAt = 0, i+1
			if tree, err := detect.Open(t.Context(), src, nil); !errors.Is(err, eris.ErrUnreachable) {
				t.Errorf("%s with read %d failing gives %T, %v", c.format, failAt, tree, err)
			}
		}
		src.Fail = nil
		links := c.format == archive.FormatContainer || c.format == archive.FormatERISFS
		if _, err := detect.OpenLinking(t.Context(), src, nil); links && err != nil || !links && !errors.Is(err, archive.ErrFormat) {
			t.Errorf("OpenLinking of %s gives %v", c.format, err)
		}
		if got := detect.CompressedTar(t.Context(), src); got != c.compressed {
			t.Errorf("%s is taken for a tar in %q", c.format, got)
		}
	}
}
