//go:build linux

package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

// readDirect reads a file of whole pages past the kernel's cache, where each
// reader makes its own requests and a signal reaches the filesystem.
func readDirect(path string, size int) ([]byte, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_DIRECT|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	data := make([]byte, size)
	for off := 0; off < size; {
		n, err := unix.Read(fd, data[off:min(off+64<<10, size)])
		if n <= 0 {
			return data[:off], err
		}
		off += n
	}
	return data, nil
}

func TestSignalsNeitherFailAReadNorRepeatADownload(t *testing.T) {
	const size = 1 << 20
	r := newRemoteTree(t, map[string]int{"a": size})
	m := r.mountUncached()
	r.host.Set(faulty.Always(faulty.Delay(50 * time.Millisecond)))

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var (
		done      atomic.Bool
		signals   sync.WaitGroup
		ownThread = unix.Gettid()
	)
	signals.Go(func() {
		// The runtime catches SIGURG and does nothing harmful with it.
		for ; !done.Load(); time.Sleep(5 * time.Millisecond) {
			if err := unix.Tgkill(os.Getpid(), ownThread, unix.SIGURG); err != nil {
				t.Error(err)
			}
		}
	})
	got, err := readDirect(filepath.Join(m, "a"), size)
	done.Store(true)
	signals.Wait()
	if err != nil || !bytes.Equal(got, noise(1, size)) {
		t.Errorf("read %d bytes with error %v", len(got), err)
	}
	r.wantNoRepeats()
}

func TestReadersOfOneColdFileShareEachRequest(t *testing.T) {
	const size = 2 << 20
	r := newRemoteTree(t, map[string]int{"a": size})
	m := r.mountUncached()
	r.host.Set(faulty.Always(faulty.Delay(20 * time.Millisecond)))
	want := noise(1, size)
	var readers sync.WaitGroup
	for range 32 {
		readers.Go(func() {
			if got, err := readDirect(filepath.Join(m, "a"), size); err != nil || !bytes.Equal(got, want) {
				t.Errorf("read %d bytes with error %v", len(got), err)
			}
		})
	}
	readers.Wait()
	r.wantNoRepeats()
}

func TestSmallReadPassesALongPrefetch(t *testing.T) {
	r := newRemoteTree(t, map[string]int{"large": 24 << 20, "small": 1 << 20})
	readSmall := func(m string) error { return r.comparePage(m, "small", 512<<10) }
	wanted := r.blocksFor(readSmall)
	m := r.mountUncached("--timeout", "1h")

	// Once read-ahead is in full flow, every block but the wanted ones is held up.
	var asked, held atomic.Int32
	release := make(chan struct{})
	r.host.Set(func(request faulty.Request) faulty.Fault {
		if asked.Add(1) > 300 && !slices.Contains(wanted, request.Ref) {
			held.Add(1)
			<-release
		}
		return nil
	})
	var reader sync.WaitGroup
	defer reader.Wait()
	defer close(release)
	reader.Go(func() {
		if err := r.compare(m, "large"); err != nil {
			t.Error(err)
		}
	})
	eventually(t, "guesses fill the connections", func() bool { return held.Load() >= 56 })
	result := make(chan error, 1)
	go func() { result <- readSmall(m) }()
	eventually(t, "the small read ends", func() bool { return len(result) > 0 })
	must(t, <-result)
}

func TestReadingAPageCostsLittleAnywhere(t *testing.T) {
	const size, mostBlocks = 24 << 20, 6
	r := newRemoteTree(t, map[string]int{"a": size})
	for _, off := range []int64{0, size / 2, size - 4096} {
		if n := len(r.blocksFor(func(m string) error { return r.comparePage(m, "a", off) })); n > mostBlocks {
			t.Errorf("4 KiB at %d fetched %d blocks", off, n)
		}
	}
	const backwards = 2 << 20
	asked := r.blocksFor(func(m string) (err error) {
		for off := int64(size/2 + backwards); off > size/2 && err == nil; off -= 4096 {
			err = r.comparePage(m, "a", off)
		}
		return err
	})
	if most := backwards/int(eris.Size32K) + 2*mostBlocks; len(asked) > most {
		t.Errorf("reading backwards fetched %d blocks, want at most %d", len(asked), most)
	}

	r.blocksFor(func(m string) error { return r.compare(m, "a") })
	r.wantNoRepeats()
}
