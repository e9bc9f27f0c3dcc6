package bundle_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/bundle"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func add(t *testing.T, s store.Store, blocks ...eris.Block) {
	t.Helper()
	check(t, s.Put(t.Context(), blocks))
	check(t, s.Sync(t.Context()))
}

func wantAlone(t *testing.T, path string) {
	t.Helper()
	if names := must(filepath.Glob(filepath.Dir(path) + "/*")); len(names) != 1 || names[0] != path {
		t.Errorf("the folder holds %q, want only the bundle", names)
	}
}

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store {
		return must(bundle.Create(filepath.Join(t.TempDir(), "x.cbor")))
	})
}

func TestWritesWhatACBORLibraryReads(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "x.cbor")
	s := open(t, bundle.Create, path)
	check(t, s.AddCapability(key))
	check(t, s.Put(t.Context(), sample))
	add(t, s, sample...)
	wantAlone(t, path)

	var (
		outer cbor.RawTag
		array struct {
			_      struct{} `cbor:",toarray"`
			Blocks map[cbor.ByteString][]byte
			Key    eris.Capability
		}
	)
	strict := must(cbor.DecOptions{DupMapKey: cbor.DupMapKeyEnforcedAPF}.DecMode())
	check(t, strict.Unmarshal(must(os.ReadFile(path)), &outer))
	check(t, strict.Unmarshal(outer.Content, &array))
	if outer.Number != 1701996915 || array.Key != key || len(array.Blocks) != len(sample) {
		t.Fatalf("got tag %d, %v and %d blocks", outer.Number, array.Key, len(array.Blocks))
	}
	for _, b := range sample {
		if !bytes.Equal(array.Blocks[cbor.ByteString(b.Ref[:])], b.Data) {
			t.Errorf("%s is wrong", b.Ref)
		}
	}
}

func TestAddingKeepsAllThatAForeignBundleHeld(t *testing.T) {
	path := fileOf(t, forms()["chunked sequence"])
	reader, writer := open(t, bundle.Open, path), open(t, bundle.Open, path)
	more := storetest.Blocks(9, 2, eris.Size1K)
	add(t, writer, more[0])
	add(t, writer, more[1])

	storetest.WantBlocks(t, reader, sample)
	storetest.WantBlocks(t, open(t, bundle.Open, path), append(more, sample...))
	wantCapabilities(t, path, key)
	if !bytes.Contains(must(os.ReadFile(path)), absent.Ref[:]) {
		t.Error("the lone reference is gone")
	}
}

func TestNothingChangesWithoutSync(t *testing.T) {
	data := forms()["plain definite"]
	path := fileOf(t, data)
	s := open(t, bundle.Open, path)
	add(t, s, sample...) // all are there already
	check(t, s.Put(t.Context(), []eris.Block{absent}))
	check(t, s.Close())
	if string(must(os.ReadFile(path))) != data {
		t.Error("the bundle changed")
	}
	wantAlone(t, path)
}

func TestClearsWhatAKilledWriterLeft(t *testing.T) {
	path := fileOf(t, "")
	check(t, os.WriteFile(path+".partial", sample[19].Data, 0o600))
	check(t, os.WriteFile(path+".lock", nil, 0o644))
	add(t, open(t, bundle.Create, path), absent)
	storetest.WantBlocks(t, open(t, bundle.Open, path), []eris.Block{absent})
	wantAlone(t, path)
}

func TestWritersTakeTurnsAndLoseNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.cbor")
	first, second := open(t, bundle.Create, path), open(t, bundle.Create, path)
	check(t, first.Put(t.Context(), sample[:1]))
	if err := second.Put(t.Context(), sample[1:2]); !errors.Is(err, store.ErrBusy) {
		t.Fatalf("got %v, want ErrBusy", err)
	}
	check(t, first.Sync(t.Context()))
	add(t, second, sample[1])
	add(t, first, sample[2])
	storetest.WantBlocks(t, open(t, bundle.Open, path), sample[:3])
}

func TestPutReplacesADamagedBlock(t *testing.T) {
	path := fileOf(t, "\xa1"+plain(absent.Ref[:])+plain(sample[0].Data))
	add(t, open(t, bundle.Open, path), absent)
	storetest.WantBlocks(t, open(t, bundle.Open, path), []eris.Block{absent})
}

func TestAFailedSyncStaysFailed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.cbor")
	s := open(t, bundle.Create, path)
	check(t, s.Put(t.Context(), sample))
	check(t, os.MkdirAll(filepath.Join(path, "in the way"), 0o755))
	if first, second := s.Sync(t.Context()), s.Sync(t.Context()); first == nil || second == nil {
		t.Errorf("got %v and then %v, want errors", first, second)
	}
	wantAlone(t, path)
}

func TestAKeyMakesTheBundlePrivate(t *testing.T) {
	path := fileOf(t, "")
	check(t, os.Chmod(path, 0o640))
	link := filepath.Join(t.TempDir(), "link.cbor")
	check(t, os.Symlink(path, link))
	s := open(t, bundle.Open, link)
	add(t, s, absent)
	without := must(os.Stat(path)).Mode()
	wantCapabilities(t, path)
	check(t, s.AddCapability(key))
	add(t, s)
	if with := must(os.Stat(path)).Mode(); without != 0o640 || with != 0o600 {
		t.Errorf("the mode is %v without a key and %v with one", without, with)
	}
	wantCapabilities(t, path, key)
}

func TestRefusesWhatIsNoBundle(t *testing.T) {
	if _, err := bundle.Open(filepath.Join(t.TempDir(), "x.cbor")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("Open of nothing: got %v", err)
	}
	if _, err := bundle.Create(fileOf(t, "my thesis")); !errors.Is(err, bundle.ErrMalformed) {
		t.Errorf("Create on another file: got %v", err)
	}
	if _, err := bundle.Create(t.TempDir()); err == nil {
		t.Error("Create took a directory")
	}
}
