//go:build linux

package fs

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/archive"
)

type testHistory struct {
	*History
	dir    string
	opened atomic.Int64
	down   atomic.Bool
}

func mountHistory(t *testing.T, latest uint64, opts Options) *testHistory {
	t.Helper()
	h := &testHistory{dir: t.TempDir()}
	var err error
	h.History, err = MountHistory(context.WithoutCancel(t.Context()), h.dir, latest, func(_ context.Context, n uint64) (archive.Tree, error) {
		if h.down.Load() {
			return nil, errors.New("the store is down")
		}
		h.opened.Add(1)
		// Every other revision has inode numbers too wide to share a node ID with its number.
		return newMemoryTree(map[string]string{"d/e/file": fmt.Sprint("revision ", n)}, archive.Ino(n%2<<60)), nil
	}, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { unmount(t, h.Server) })
	return h
}

func (h *testHistory) advance(t *testing.T, latest uint64) {
	t.Helper()
	if err := h.Advance(latest); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the symlink moves", func() bool { return shell(t, h.dir, `readlink $M/latest`) == fmt.Sprint(latest) })
}

func TestHistoryGrowsFromNothing(t *testing.T) {
	h := mountHistory(t, 0, Options{})
	expect(t, h.dir, `ls $M; test ! -e $M/1; test ! -L $M/latest`, "")
	h.advance(t, 2)
	expect(t, h.dir, `ls $M | xargs; cat $M/latest/d/e/file; test ! -e $M/3; test ! -e $M/02`, "1 2 latest\nrevision 2")
	h.advance(t, 10)
	expect(t, h.dir, `ls $M | wc -l; stat -c %h $M; cat $M/3/d/e/file $M/latest/d/e/file`, "11\n12\nrevision 3revision 10")
	if h.opened.Load() != 3 {
		t.Errorf("%d revisions were opened to read from 3", h.opened.Load())
	}
	expect(t, h.dir, `find $M -printf '%i\n' | sort -u | wc -l`, "42")
	if err := h.Advance(maxRevisions + 1); err == nil {
		t.Error("a revision past the limit was accepted")
	}
}

func TestOpenFileStaysWholeWhenItsRevisionIsDisplaced(t *testing.T) {
	h := mountHistory(t, 1, Options{Subdir: "d"})
	reader := command(h.dir, `exec 3<$M/latest/e/file; echo open; read go || cat <&3`)
	proceed, _ := reader.StdinPipe()
	pipe, _ := reader.StdoutPipe()
	if err := reader.Start(); err != nil {
		t.Fatal(err)
	}
	out := bufio.NewReader(pipe)
	if _, err := out.ReadString('\n'); err != nil {
		t.Fatal(err)
	}
	h.advance(t, 2*maxOpen)
	shell(t, h.dir, `ls -l $M`)
	if n := len(h.revisions.trees.Keys()); n != maxOpen || slices.Contains(h.revisions.trees.Keys(), 1) {
		t.Errorf("%d revisions are open", n)
	}
	proceed.Close()
	got, _ := io.ReadAll(out)
	if err := reader.Wait(); err != nil || strings.TrimSpace(string(got)) != "revision 1" {
		t.Errorf("read %q, %v", got, err)
	}
}

func TestRevisionThatCannotBeOpenedIsEIOUntilItCan(t *testing.T) {
	h := mountHistory(t, 2, Options{})
	h.down.Store(true)
	expectFailure(t, h.dir, `ls $M/1`, "Input/output error")
	expect(t, h.dir, `ls $M/2`, "d")
	h.down.Store(false)
	expect(t, h.dir, `ls $M/1`, "d")
}
