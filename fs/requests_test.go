//go:build linux

package fs

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/erisfs/erisfs/archive"
)

const testDirs, testFiles = 10, 200

func smallFiles() *memoryTree {
	files := map[string]string{}
	for i := range testFiles {
		files[fmt.Sprintf("d%d/f%03d", i%testDirs, i)] = strings.Repeat("x", 1+i*10)
	}
	return newMemoryTree(files, 0)
}

func TestWalkingAndReadingAskOnlyForListingsAndData(t *testing.T) {
	var log testLog
	dir, _ := mountTree(t, smallFiles(), Options{Log: log.logger(slog.LevelDebug)})
	const walk = `find $M -printf '%s\n' >/dev/null; ls -lR $M >/dev/null; tar -C $M -c . | cat >/dev/null; test ! -e $M/absent`

	log.take()
	shell(t, dir, walk)
	counts := log.requests()
	// A listing takes one request for its entries and one to learn of its end.
	if got := counts["READDIRPLUS"]; got < testDirs || got > 2*(testDirs+1) {
		t.Errorf("%d listings for %d directories", got, testDirs+1)
	}
	if counts["READ"] > testFiles {
		t.Errorf("%d reads for %d small files", counts["READ"], testFiles)
	}
	for op, n := range counts {
		if op != "READ" && op != "READDIRPLUS" && op != "STATFS" && n > 2 {
			t.Errorf("%d requests to %s", n, op)
		}
	}

	shell(t, dir, walk)
	counts = log.requests()
	delete(counts, "STATFS")
	if len(counts) > 0 {
		t.Errorf("a second pass made requests: %v", counts)
	}
}

func TestReadAheadServesSequentialReadsAndSparesRandomOnes(t *testing.T) {
	const size = 16 << 20
	data := strings.Repeat("0123456789abcdef", size/16)
	dir, s := mountTree(t, newMemoryTree(map[string]string{"random": data, "sequential": data}, 0), Options{})

	shell(t, dir, `for page in 3000 17 2100 900 4095; do dd if=$M/random of=/dev/null bs=4096 skip=$page count=1; done`)
	before := s.Stats()
	if before.BytesRead != 5*4096 {
		t.Errorf("five reads of a page asked for %d bytes", before.BytesRead)
	}

	shell(t, dir, `dd if=$M/sequential of=/dev/null bs=1M`)
	window := int64(128 << 10)
	if info, err := os.OpenFile("/sys/class/bdi/"+s.device.String()+"/read_ahead_kb", os.O_WRONLY, 0); err == nil {
		info.Close()
		window = maxRead
	}
	after := s.Stats()
	if n := after.Requests - before.Requests; n > size/window+8 || after.BytesRead-before.BytesRead != size {
		t.Errorf("%d requests for %d bytes, with a window of %d", n, after.BytesRead-before.BytesRead, window)
	}
}

func TestRequestsAllocateNothingButTheReadResult(t *testing.T) {
	tree := smallFiles()
	top, err := openSubtree(t.Context(), tree, "d0")
	if err != nil {
		t.Fatal(err)
	}
	f := newFilesystem(t.Context(), top, Options{})
	var entry fuse.EntryOut
	header, buf := fuse.InHeader{NodeId: fuse.FUSE_ROOT_ID}, make([]byte, 4096)
	var read fuse.ReadIn
	allocs := testing.AllocsPerRun(100, func() {
		f.Lookup(nil, &header, "f010", &entry)
		read.NodeId = entry.NodeId
		if result, status := f.Read(nil, &read, buf); !status.Ok() || result.Size() != 101 {
			t.Fatalf("read: %v", status)
		}
	})
	if allocs > 1 {
		t.Errorf("%v allocations for a lookup and a read", allocs)
	}
}

func TestSubdirIsTheTop(t *testing.T) {
	tree := newMemoryTree(map[string]string{"a/b/c/file": "inside", "a/other": "outside"}, 0)
	dir, _ := mountTree(t, tree, Options{Subdir: "/a/./b/"})
	expect(t, dir, `cd $M; find . | xargs; cat c/file`, ". ./c ./c/file\ninside")
	expect(t, dir, `stat -c %i $M; ls -ai $M/c | awk '$2 == ".." { print $1 }'`, "1\n1")

	for subdir, want := range map[string]error{"a/absent": archive.ErrNotFound, "a/other": archive.ErrNotDir} {
		if _, err := Mount(t.Context(), t.TempDir(), tree, Options{Subdir: subdir}); !errors.Is(err, want) {
			t.Errorf("%s: %v, want %v", subdir, err, want)
		}
	}
}
