//go:build linux

package fs

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
)

const testTimeout = time.Minute

// memoryTree is a tree of files and directories whose calls a test can hold up or fail.
type memoryTree struct {
	archive.Tree
	base  archive.Ino // added to every inode number but the root's
	nodes []*memoryNode
	// before, if set, runs at the start of Lookup, ReadDir, ReadAt and BorrowCached.
	before func(ctx context.Context, op, name string) error
}

type memoryNode struct {
	archive.Entry
	data     string
	children []*memoryNode
}

// newMemoryTree builds a tree from the paths and contents of its files.
func newMemoryTree(files map[string]string, base archive.Ino) *memoryTree {
	m := &memoryTree{base: base}
	dir := archive.Attr{Ino: archive.Root, Parent: archive.Root, Type: archive.TypeDir, Perm: 0o755, Links: 2}
	m.nodes = []*memoryNode{{Entry: archive.Entry{Attr: dir}}}
	byPath := map[string]*memoryNode{".": m.nodes[0]}
	var add func(p string, a archive.Attr) *memoryNode
	add = func(p string, a archive.Attr) *memoryNode {
		if n := byPath[p]; n != nil {
			return n
		}
		parent := add(path.Dir(p), dir)
		a.Ino, a.Parent = base+archive.Ino(len(m.nodes)+1), parent.Ino
		n := &memoryNode{Entry: archive.Entry{Name: path.Base(p), Attr: a}, data: files[p]}
		m.nodes, parent.children, byPath[p] = append(m.nodes, n), append(parent.children, n), n
		return n
	}
	paths := make([]string, 0, len(files))
	for p := range files {
		paths = append(paths, p)
	}
	slices.Sort(paths)
	for _, p := range paths {
		size := int64(len(files[p]))
		add(p, archive.Attr{Type: archive.TypeFile, Perm: 0o644, Links: 1, Size: size, DataSize: size})
	}
	return m
}

func (m *memoryTree) node(ino archive.Ino) *memoryNode {
	if ino == archive.Root {
		return m.nodes[0]
	}
	return m.nodes[ino-m.base-1]
}

func (m *memoryTree) enter(ctx context.Context, op, name string) error {
	if m.before == nil {
		return nil
	}
	return m.before(ctx, op, name)
}

func (m *memoryTree) Info() archive.Info { return archive.Info{Inodes: int64(len(m.nodes))} }

func (m *memoryTree) Stat(_ context.Context, ino archive.Ino) (archive.Attr, error) {
	if ino != archive.Root && (ino <= m.base || ino > m.base+archive.Ino(len(m.nodes))) {
		return archive.Attr{}, archive.ErrNotFound
	}
	return m.node(ino).Attr, nil
}

func (m *memoryTree) Details(context.Context, archive.Ino) (archive.Details, error) {
	return archive.Details{}, nil
}

func (m *memoryTree) Lookup(ctx context.Context, dir archive.Ino, name string) (archive.Attr, error) {
	if err := m.enter(ctx, "lookup", name); err != nil {
		return archive.Attr{}, err
	}
	for _, n := range m.node(dir).children {
		if n.Name == name {
			return n.Attr, nil
		}
	}
	return archive.Attr{}, archive.ErrNotFound
}

func (m *memoryTree) ReadDir(ctx context.Context, dir archive.Ino, skip int64, yield func(archive.Entry) bool) error {
	if err := m.enter(ctx, "list", m.node(dir).Name); err != nil {
		return err
	}
	for i, n := range m.node(dir).children {
		if int64(i) >= skip && !yield(n.Entry) {
			break
		}
	}
	return nil
}

func (m *memoryTree) ReadAt(ctx context.Context, ino archive.Ino, p []byte, off int64) (int, error) {
	n := m.node(ino)
	if err := m.enter(ctx, "read", n.Name); err != nil {
		return 0, err
	}
	if copied := copy(p, n.data[min(off, n.Size):]); copied < len(p) {
		return copied, io.EOF
	}
	return len(p), nil
}

// BorrowCached has every file at hand, in two pieces.
func (m *memoryTree) BorrowCached(ctx context.Context, ino archive.Ino) (pieces [][]byte, release func(), ok bool) {
	n := m.node(ino)
	data := []byte(n.data)
	return [][]byte{data[:n.Size/2], data[n.Size/2:]}, func() {}, m.enter(ctx, "read", n.Name) == nil
}

// testLog collects a mount's log.
type testLog struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *testLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *testLog) logger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(l, &slog.HandlerOptions{Level: level}))
}

// take returns what was logged since the last call.
func (l *testLog) take() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.text.Reset()
	return l.text.String()
}

var requestLine = regexp.MustCompile(`msg="rx \d+: (\w+)`)

// requests counts by operation the requests in a debug log since the last call.
func (l *testLog) requests() map[string]int {
	counts := map[string]int{}
	for _, m := range requestLine.FindAllStringSubmatch(l.take(), -1) {
		counts[m[1]]++
	}
	return counts
}

func mountTree(t *testing.T, tree archive.Tree, opts Options) (string, *Server) {
	t.Helper()
	dir := t.TempDir()
	s, err := Mount(context.WithoutCancel(t.Context()), dir, tree, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { unmount(t, s) })
	return dir, s
}

func unmount(t *testing.T, s *Server) {
	t.Helper()
	if err := s.Unmount(); err != nil {
		t.Error(err)
	}
	select {
	case <-s.Done():
	case <-time.After(testTimeout):
		t.Error("the server outlived its mount")
	}
}

// command prepares a shell script with the mount as $M. Mounts are used only
// from other processes, since this one serves them.
func command(dir, script string) *exec.Cmd {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Env = append(os.Environ(), "M="+dir, "LC_ALL=C")
	return cmd
}

func shell(t *testing.T, dir, script string) string {
	t.Helper()
	out, err := command(dir, script).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return strings.TrimSpace(string(out))
}

func expect(t *testing.T, dir, script, want string) {
	t.Helper()
	if got := shell(t, dir, script); got != want {
		t.Errorf("%s printed %q, want %q", script, got, want)
	}
}

func expectFailure(t *testing.T, dir, script, want string) {
	t.Helper()
	out, err := command(dir, script).CombinedOutput()
	if err == nil || !strings.Contains(string(out), want) {
		t.Errorf("%s: %v, %q; want a failure with %q", script, err, out, want)
	}
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(testTimeout); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
