//go:build linux

package integration

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

// remoteTree is a tree packed onto a static host that fails on request.
type remoteTree struct {
	*user
	urn  string
	host *faulty.Server
}

// newRemoteTree packs incompressible files of the given sizes.
func newRemoteTree(t *testing.T, sizes map[string]int) *remoteTree {
	t.Helper()
	r := &remoteTree{user: newUser(t)}
	seed := byte(0)
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		seed++
		r.write("S/"+name, noise(seed, sizes[name]))
	}
	r.urn = r.line("pack", "S", "--store", "blocks")
	r.host = faulty.ServeDir(t, r.path("blocks"))
	return r
}

// mountUncached mounts from the host with the cache off, so that nothing hides
// a repeated request.
func (r *remoteTree) mountUncached(flags ...string) string {
	r.t.Helper()
	return r.mount(r.urn, append(flags, "--store", r.host.URL, "--cache-size", "0")...)
}

// compare reads a file of a mount, and says how it differs from the source.
func (r *remoteTree) compare(mount, name string) error {
	got, err := os.ReadFile(filepath.Join(mount, name))
	want, wantErr := os.ReadFile(r.path("S", name))
	if !bytes.HasPrefix(want, got) || err == nil && len(got) != len(want) {
		return fmt.Errorf("%s: got %d bytes that are not the file's %d", name, len(got), len(want))
	}
	return errors.Join(err, wantErr)
}

// comparePage is compare for the 4 KiB at an offset.
func (r *remoteTree) comparePage(mount, name string, off int64) error {
	var pages [2][4096]byte
	for i, dir := range []string{mount, r.path("S")} {
		f, err := os.Open(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		_, err = f.ReadAt(pages[i][:], off)
		if err = errors.Join(err, f.Close()); err != nil {
			return err
		}
	}
	if pages[0] != pages[1] {
		return fmt.Errorf("%s: wrong bytes at %d", name, off)
	}
	return nil
}

// blocksFor returns the blocks that a step fetches on a fresh mount.
func (r *remoteTree) blocksFor(step func(mount string) error) []eris.Reference {
	r.t.Helper()
	r.host.Set(nil)
	m := r.mountUncached()
	r.host.Set(nil)
	must(r.t, step(m))
	r.run("unmount", m)
	asked := r.host.Asked()
	if len(asked) == 0 {
		r.t.Fatal("the step fetched no block")
	}
	return asked
}

func (r *remoteTree) wantNoRepeats() {
	r.t.Helper()
	asked, distinct := r.host.Asked(), map[eris.Reference]bool{}
	for _, ref := range asked {
		distinct[ref] = true
	}
	if len(asked) == 0 || len(asked) != len(distinct) {
		r.t.Errorf("made %d requests for %d blocks", len(asked), len(distinct))
	}
}

func wantEIO(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, syscall.EIO) {
		t.Errorf("got %v, want EIO", err)
	}
}
