package gc_test

import (
	"context"
	"crypto/rand"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/storeset"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// published returns a user whose default store has three revisions of the name "site".
func published(t *testing.T) (*repository.Repository, name.Capability) {
	r, key := repository.At(t.TempDir(), storeset.Options{}), name.New()
	must(t, r.AddName(t.Context(), "site", key))
	for _, text := range []string{"one", "two", "three"} {
		c, err := r.Encode(t.Context(), repository.EncodeRequest{Data: strings.NewReader(strings.Repeat(text, 2000))})
		must(t, err)
		_, err = r.Publish(t.Context(), "site", c.URN(), repository.PublishRequest{})
		must(t, err)
		must(t, r.Forget(t.Context(), []string{c.URN()}, repository.ForgetRequest{}))
	}
	return r, key
}

func TestARevisionThatWasWrittenAndIsGoneStopsIt(t *testing.T) {
	r, key := published(t)
	must(t, os.Remove(filepath.Join(r.Stores.DefaultStore, store.RecordID{Series: key.Series(), Number: 3}.Path())))
	moved := filepath.Join(t.TempDir(), "moved")
	for _, user := range []*repository.Repository{r, r.With(moved)} {
		if user != r {
			must(t, os.Rename(r.Stores.DefaultStore, moved))
		}
		_, err := user.GC(t.Context(), repository.GCRequest{Delete: true, Force: true})
		if err == nil || !strings.Contains(err.Error(), "revision 3 was put into this store and is gone") {
			t.Errorf("in %v: %v", user.Stores.Specs(), err)
		}
	}
}

// failing fails the read of one block, once.
type failing struct {
	store.Store
	countdown *atomic.Int64
}

func (f failing) Unwrap() store.Store { return f.Store }

func (f failing) Get(ctx context.Context, blocks []eris.Block) {
	f.Store.Get(ctx, blocks)
	for i := range blocks {
		if f.countdown.Add(-1) == 0 {
			blocks[i].Err = eris.ErrUnreachable
		}
	}
}

func TestNoFailedReadDuringARawCopyStopsItLater(t *testing.T) {
	owner, tree := repository.At(t.TempDir(), storeset.Options{}), t.TempDir()
	data := make([]byte, 200_000)
	rand.Read(data)
	must(t, os.WriteFile(filepath.Join(tree, "f"), data, 0o644))
	base, err := owner.Pack(t.Context(), repository.PackRequest{Path: tree})
	must(t, err)
	thin, err := owner.Pack(t.Context(), repository.PackRequest{Path: tree, Base: base.Capability.URN()})
	must(t, err)

	var countdown atomic.Int64
	for n := int64(1); countdown.Load() <= 0; n++ {
		mirror := repository.At(t.TempDir(), storeset.Options{})
		copying := mirror.With(owner.Stores.DefaultStore)
		copying.Stores.Wrap = func(s store.Store) store.Store { return failing{s, &countdown} }
		countdown.Store(n)
		if _, err := copying.Copy(t.Context(), thin.Capability.URN(), repository.CopyRequest{To: []string{mirror.Stores.DefaultStore}, Raw: true}); err != nil {
			continue
		}
		reports, err := mirror.GC(t.Context(), repository.GCRequest{})
		if err != nil || reports[0].Unwanted.Blocks != 0 {
			t.Fatalf("with read %d failing: %+v, %v", n, reports, err)
		}
	}
}

func TestNoSingleFailedReadLosesABlock(t *testing.T) {
	r, _ := published(t)
	var countdown atomic.Int64
	r.Stores.Wrap = func(s store.Store) store.Store { return failing{s, &countdown} }
	stopped := 0
	for n := int64(1); countdown.Load() <= 0; n++ {
		countdown.Store(n)
		reports, err := r.GC(t.Context(), repository.GCRequest{Delete: true})
		if err != nil {
			stopped++
		} else if reports[0].Unwanted.Blocks != 0 {
			t.Fatalf("with read %d failing: %+v", n, reports[0])
		}
	}
	if stopped == 0 {
		t.Error("no failure stopped gc")
	}
}
