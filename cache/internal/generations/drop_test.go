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
