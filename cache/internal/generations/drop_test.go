package generations

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestADeletedCacheIsNotMadeAgain(t *testing.T) {
	parent := t.TempDir()
	home := filepath.Join(parent, "v1")
	if err := os.Mkdir(home, 0o700); err != nil {
		t.Fatal(err)
	}
	set, err := Open(filepath.Join(home, "blocks"), DefaultReserve, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(set.Put(storetest.Blocks(1, 4, eris.Size1K)), os.RemoveAll(home)); err != nil {
		t.Fatal(err)
	}
	// A folder that comes and goes again shows in its parent's time.
	before := time.Unix(1e9, 0)
	if err := os.Chtimes(parent, before, before); err != nil {
		t.Fatal(err)
	}
	set.DropDamaged()
	if info, err := os.Stat(parent); err != nil || !info.ModTime().Equal(before) {
		t.Errorf("something was made in %s: %v", parent, err)
	}
}

func TestARestoredFolderOutlastsItsRemovalByTheNextKeeper(t *testing.T) {
	blocks := filepath.Join(t.TempDir(), "blocks")
	dir := filepath.Join(blocks, generationPrefix+"1")
	restored := make(chan struct{})
	withFolder(dir, func() {
		next, err := Open(blocks, DefaultReserve, slog.New(slog.DiscardHandler))
		if err != nil || next.Close() != nil {
			return
		}
		for range 400 {
			if Exist(blocks) {
				close(restored)
				return
			}
			time.Sleep(10 * time.Millisecond)
		}
	})
	select {
	case <-restored:
	default:
		t.Error("the folder stayed away, so Badger would never finish closing")
	}
	if Exist(blocks) {
		t.Error("the folder was left behind")
	}
}
