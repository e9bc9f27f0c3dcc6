//go:build interop

package ipfs

import (
	"encoding/base32"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/testing/testservers"
)

func TestMain(m *testing.M) {
	defer testservers.Stop()
	m.Run()
}

func TestInteropKuboConformance(t *testing.T) {
	kubo := testservers.Kubo(t)
	// The node outlives a run of this test, and the suite wants it empty.
	if pins := strings.Fields(kubo.Run(t, "pin", "ls", "--quiet", "--type=recursive")); len(pins) > 0 {
		kubo.Run(t, append([]string{"pin", "rm"}, pins...)...)
		kubo.Run(t, "repo", "gc")
	}
	t.Run("RPC", func(t *testing.T) {
		storetest.Run(t, func(t *testing.T) store.Store { return mustOpen(t, kubo.API, Options{}) })
	})
	for name, query := range map[string]string{"gateway": "", "gateway without search": "?search=0"} {
		t.Run(name, func(t *testing.T) {
			storetest.RunReadOnly(t, func(t *testing.T, held []eris.Block) store.Store {
				mustPut(t, mustOpen(t, kubo.API, Options{}), held)
				return mustOpen(t, kubo.Gateway+query, Options{})
			})
		})
	}
}

func TestInteropKuboCollectsOnlyWhatWasNotPut(t *testing.T) {
	kubo := testservers.Kubo(t)
	s, blocks := mustOpen(t, kubo.API, Options{}), storetest.Blocks(101, 3, eris.Size1K)
	// The node has the first two from elsewhere, without pins.
	for _, b := range blocks[:2] {
		file := filepath.Join(t.TempDir(), "block")
		if err := os.WriteFile(file, b.Data, 0o600); err != nil {
			t.Fatal(err)
		}
		if got := kubo.Run(t, "block", "put", "--cid-codec=raw", "--mhtype=blake2b-256", file); got != CID(b.Ref)+"\n" {
			t.Errorf("Kubo names the block %q, and we %q", got, CID(b.Ref))
		}
	}
	storetest.WantBlocks(t, s, blocks[:2])
	mustPut(t, s, blocks[1:])
	wantHas(t, s, blocks, false, true, true)
	kubo.Run(t, "repo", "gc")
	wantError(t, getError(t.Context(), s, blocks[:1]), "", eris.ErrMissing)
	storetest.WantBlocks(t, s, blocks[1:])
}

func TestInteropKuboIsRepairedByPut(t *testing.T) {
	kubo := testservers.Kubo(t)
	s, blocks := mustOpen(t, kubo.API, Options{}), storetest.Blocks(102, 1, eris.Size1K)
	mustPut(t, s, blocks)
	multihash := append([]byte(cidPrefix[2:]), blocks[0].Ref[:]...)
	name := base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(multihash) + ".data"
	files, _ := filepath.Glob(filepath.Join(kubo.Repository(), "blocks", "*", name))
	if len(files) != 1 {
		t.Fatalf("the block is in %q, want one file", files)
	}
	for name, damage := range map[string]func() error{
		"wrong": func() error { return os.WriteFile(files[0], make([]byte, eris.Size1K), 0o600) },
		"empty": func() error { return os.Truncate(files[0], 0) },
		"lost":  func() error { return os.Remove(files[0]) },
	} {
		t.Run(name, func(t *testing.T) {
			if err := damage(); err != nil {
				t.Fatal(err)
			}
			mustPut(t, s, blocks)
			storetest.WantBlocks(t, s, blocks)
			wantHas(t, s, blocks, true)
		})
	}
}
