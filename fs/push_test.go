//go:build linux

package fs

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
)

// addRow adds files with different content, named prefix000 and on, and returns
// their content in order.
func addRow(files map[string]string, prefix string, count, size int) string {
	var all strings.Builder
	for i := range count {
		name := fmt.Sprintf("%s%03d", prefix, i)
		files[name] = strings.Repeat(name+" ", size)[:size-i%7-1] + "."
		all.WriteString(files[name])
	}
	return all.String()
}

// pushMount is a mount whose kernel requests and tree reads are counted.
type pushMount struct {
	*Server
	dir string
	log testLog

	mu   sync.Mutex // guards read
	read map[string]bool
}

// mountForPushes gives batches the head start that it is told. With maxBatch, counts
// do not depend on the machine's speed.
func mountForPushes(t *testing.T, tree *memoryTree, headStart int, opts Options) *pushMount {
	t.Helper()
	m := &pushMount{read: map[string]bool{}}
	before := tree.before
	tree.before = func(ctx context.Context, op, name string) error {
		if op == "read" {
			m.mu.Lock()
			m.read[name] = true
			m.mu.Unlock()
		}
		if before == nil {
			return nil
		}
		return before(ctx, op, name)
	}
	top, err := openSubtree(t.Context(), tree, opts.Subdir)
	if err != nil {
		t.Fatal(err)
	}
	m.serve(t, top, headStart, opts)
	return m
}

func (m *pushMount) serve(t *testing.T, tree mountedTree, headStart int, opts Options) {
	t.Helper()
	opts.Log = m.log.logger(slog.LevelDebug)
	f := newFilesystem(context.WithoutCancel(t.Context()), tree, opts)
	f.pusher.headStart = headStart
	var err error
	m.dir = t.TempDir()
	m.Server, err = serve(m.dir, f, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { unmount(t, m.Server) })
}

// filesRead counts the names that the tree was asked to read.
func (m *pushMount) filesRead() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.read)
}

// expectData runs a script that prints files, and bounds its READ requests.
func (m *pushMount) expectData(t *testing.T, script, want string, maxReads int) {
	t.Helper()
	m.log.take()
	if got := shell(t, m.dir, script); got != want {
		t.Errorf("%s printed %d bytes that are not the %d of the files", script, len(got), len(want))
	}
	if reads := m.log.requests()["READ"]; reads > maxReads {
		t.Errorf("%s took %d reads, want at most %d", script, reads, maxReads)
	}
}

func TestFilesReadInARowTakeFewRequests(t *testing.T) {
	for _, script := range []string{
		`cat $M/d/*`,
		`tar -C $M -c . | tar -xO`,
		`for f in $M/d/*; do cat $f; done`, // Each file has another reader.
		`find $M >/dev/null; find $M -type f -print0 | xargs -0 cat`, // The kernel has the listing already.
	} {
		files := map[string]string{"d/f100-empty": ""}
		want := addRow(files, "d/f", 300, 3000)
		mountForPushes(t, newMemoryTree(files, 0), maxBatch, Options{}).expectData(t, script, want, 12)
	}
}

func TestAWalkTakesAboutOneReadForEachDirectory(t *testing.T) {
	const dirs = 40
	files, want := map[string]string{}, ""
	for d := range dirs {
		want += addRow(files, fmt.Sprintf("d%02d/f", d), 12, 100)
	}
	mountForPushes(t, newMemoryTree(files, 0), maxBatch, Options{}).expectData(t, `tar -C $M -c . | tar -xO`, want, 2*dirs)
}

func TestPushesFollowSubdirectoriesAndRevisions(t *testing.T) {
	files := map[string]string{"z/outside": "secret"}
	want := addRow(files, "d/f", 100, 100)
	t.Run("subdir", func(t *testing.T) {
		m := mountForPushes(t, newMemoryTree(files, 0), maxBatch, Options{Subdir: "d"})
		m.expectData(t, `cat $M/*`, want, 8)
		if m.filesRead() != 100 {
			t.Errorf("%d files were read, of 100 in the subdirectory", m.filesRead())
		}
	})
	t.Run("history", func(t *testing.T) {
		newer := map[string]string{}
		wantNewer := addRow(newer, "d/g", 100, 100)
		trees := []*memoryTree{newMemoryTree(files, 0), newMemoryTree(newer, 1<<60)}
		r := newRevisions(func(n uint64) (*subtree, error) { return openSubtree(t.Context(), trees[n-1], "") })
		if _, err := r.advance(2); err != nil {
			t.Fatal(err)
		}
		var m pushMount
		m.serve(t, r, maxBatch, Options{})
		m.expectData(t, `cat $M/1/d/* $M/latest/d/*`, want+wantNewer, 16)
	})
}

func TestNothingIsPushedForOtherPatterns(t *testing.T) {
	for name, c := range map[string]struct {
		script string
		opts   Options
		want   int
	}{
		"find":                   {`find $M -printf %s`, Options{}, 0},
		"two files":              {`ls $M/d; cat $M/d/f010 $M/d/f011`, Options{}, 2},
		"every other file":       {`cat $M/d/f??[02468]`, Options{}, 50},
		"backwards":              {`cat $(ls -r $M/d/f*)`, Options{}, 100},
		"scattered":              {`cd $M/d; ls; cat f050 f003 f004 f090 f020 f021 f000 f070`, Options{}, 8},
		"head of large files":    {`head -c 100 $M/large/g00[0-5]`, Options{}, 6},
		"tail of large files":    {`tail -c 100 $M/large/g00[0-5]`, Options{}, 6},
		"all of too large files": {`cat $M/huge/h00[0-3]`, Options{}, 4},
		"disabled":               {`cat $M/d/f00?`, Options{DisablePush: true}, 10},
	} {
		t.Run(name, func(t *testing.T) {
			files := map[string]string{}
			addRow(files, "d/f", 100, 100)
			addRow(files, "large/g", 10, 100<<10)
			addRow(files, "huge/h", 6, maxPushedFile+100)
			m := mountForPushes(t, newMemoryTree(files, 0), maxBatch, c.opts)
			shell(t, m.dir, c.script)
			if m.filesRead() != c.want {
				t.Errorf("%d files were read from the tree, want %d", m.filesRead(), c.want)
			}
		})
	}
}

func TestPushingEndsWhenAReaderLeavesTheRow(t *testing.T) {
	files := map[string]string{}
	addRow(files, "a/f", 20, 100)
	addRow(files, "b/g", 100, 100)
	m := mountForPushes(t, newMemoryTree(files, 0), maxBatch, Options{})
	shell(t, m.dir, `cat $M/a/* $M/b/g0?5`)
	if m.filesRead() != 30 {
		t.Errorf("%d files were read from the tree, want 30", m.filesRead())
	}
}

func TestAFileThatFailsIsNotPushedAndFailsOnlyItsReader(t *testing.T) {
	files := map[string]string{}
	addRow(files, "f", 20, 100)
	tree := newMemoryTree(files, 0)
	tree.before = func(_ context.Context, op, name string) error {
		if op == "read" && name == "f004" {
			return errors.New("damaged")
		}
		return nil
	}
	m := mountForPushes(t, tree, maxBatch, Options{})
	m.expectData(t, `cat $M/f00[0-3]`, files["f000"]+files["f001"]+files["f002"]+files["f003"], minRun)
	if n := m.Stats().Failures; n != 0 {
		t.Errorf("%d failures before the file was read", n)
	}
	expectFailure(t, m.dir, `cat $M/f004`, "Input/output error")
}

func TestABatchDoesNotWaitForTheTree(t *testing.T) {
	files := map[string]string{"slow": "never"}
	want := addRow(files, "f", minRun, 100)
	tree, waits := stalling("read", nil, files)
	m := mountForPushes(t, tree, headStart, Options{})
	if err := await(t, start(t, command(m.dir, `test "$(cat $M/f*)" = '`+want+`'`))); err != nil || waits.Load() != 1 {
		t.Errorf("the reader: %v, after %d tries of the stalled file", err, waits.Load())
	}
}

// At worst, the reader overtakes each batch, or meets it at the file that it is pushing.
func TestMostOfABatchIsPushedWhileItsReaderWorks(t *testing.T) {
	files := map[string]string{}
	want := addRow(files, "f", 600, 3000)
	mountForPushes(t, newMemoryTree(files, 0), headStart, Options{}).expectData(t, `cat $M/*`, want, 600/4)
}

func TestAReaderThatOvertakesItsBatchFinishesIt(t *testing.T) {
	files := map[string]string{}
	addRow(files, "f", 20, 100)
	m := mountForPushes(t, newMemoryTree(files, 0), 0, Options{})
	shell(t, m.dir, `ls $M`)
	// The batch that these reads start is never finished, as if its thread had no processor.
	for ino := range archive.Ino(minRun) {
		m.fs.pusher.afterRead(1, archive.Root+1+ino, 0, 100)
	}
	m.expectData(t, `cat $M/f003 $M/f004 $M/f005 $M/f006`, files["f003"]+files["f004"]+files["f005"]+files["f006"], 1)
}

func TestUnmountingAmongPushesEnds(t *testing.T) {
	files := map[string]string{}
	addRow(files, "f", 300, 20_000)
	m := mountForPushes(t, newMemoryTree(files, 0), headStart, Options{})
	readers := start(t, command(m.dir, `cd $M; for reader in 1 2 3 4; do cat * >/dev/null & done; wait`))
	eventually(t, "files are pushed", func() bool { return m.filesRead() > 2*minRun })
	unmount(t, m.Server)
	if err := await(t, readers); err != nil {
		t.Error(err)
	}
}

func TestNoPushWaitsForAStalledReadOfItsFile(t *testing.T) {
	files := map[string]string{"next": "content"}
	want := addRow(files, "f", minRun, 100)
	tree, release := newMemoryTree(files, 0), make(chan struct{})
	var reads atomic.Int64
	tree.before = func(_ context.Context, op, name string) error {
		if op == "read" && name == "next" && reads.Add(1) == 1 {
			<-release
		}
		return nil
	}
	m := mountForPushes(t, tree, maxBatch, Options{})
	stalled := start(t, command(m.dir, `exec cat $M/next`))
	eventually(t, "the read waits", func() bool { return reads.Load() == 1 })
	finish := sync.OnceFunc(func() { close(release) })
	defer finish()
	if err := await(t, start(t, command(m.dir, `test "$(cat $M/f*)" = '`+want+`'`))); err != nil || reads.Load() != 2 {
		t.Errorf("the reader of the row: %v, after %d reads of the stalled file", err, reads.Load())
	}
	finish()
	if err := await(t, stalled); err != nil {
		t.Error(err)
	}
}

func TestAReadDuringAPushIsAnsweredFromIt(t *testing.T) {
	var c pageCache
	const file archive.Ino = 5
	if !c.beginPush(file, []byte("content")) || c.beginPush(file, []byte("content")) {
		t.Fatal("want one push of a file at a time")
	}
	p := make([]byte, 10)
	for off, want := range map[int64]string{0: "content", 3: "tent", 4096: ""} {
		if n, answered := c.beginRead(file, p, off); !answered || string(p[:n]) != want {
			t.Errorf("at %d: %q, %v", off, p[:n], answered)
		}
	}
	closed := make(chan struct{})
	go func() { c.close(); close(closed) }()
	select {
	case <-closed:
		t.Error("close did not wait for the push")
	case <-time.After(tick):
	}
	c.endPush(file)
	<-closed
	if c.beginPush(file, p) {
		t.Error("a push began after close")
	}
}

func TestNoPushWhileTheKernelMayHoldReadsBack(t *testing.T) {
	var c pageCache
	for i := range archive.Ino(maxBackground / 2) {
		c.beginRead(10+i, nil, 0)
	}
	if c.beginPush(5, []byte("x")) {
		t.Error("a push began")
	}
	c.endRead(10)
	if !c.beginPush(5, []byte("x")) {
		t.Error("no push began once there was room")
	}
}

func TestReadersThatCrossEachOtherGetTheirBytes(t *testing.T) {
	files := map[string]string{}
	addRow(files, "f", 400, 9000)
	m := mountForPushes(t, newMemoryTree(files, 0), headStart, Options{})
	sums := shell(t, m.dir, `cd $M; forwards=$(ls); backwards=$(ls -r)
		for order in "$forwards" "$backwards" "$forwards" "$(ls | shuf --random-source=$M/f000)" "$forwards"; do
			cksum $order | sort | cksum &
		done; wait`)
	plain, _ := mountTree(t, newMemoryTree(files, 0), Options{DisablePush: true})
	if want := shell(t, plain, `cd $M; cksum * | sort | cksum`); sums != strings.TrimSpace(strings.Repeat(want+"\n", 5)) {
		t.Errorf("the readers got\n%s\nwant %s", sums, want)
	}
}
