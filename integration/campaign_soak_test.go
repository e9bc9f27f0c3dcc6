//go:build campaign && linux

package integration

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/internal/mount"
)

var soakFlag = flag.Duration("soak", 0, "how long the readers run (default 10m, or 15s in the short form)")

const (
	soakReaders = 64
	// A read may wait several timeouts of 4 s: for its index page, its nodes and its data.
	hangAfter = 90 * time.Second
	// mountMemory is what docs/reference/mounting.md promises.
	mountMemory = 256 << 20
)

type soakFile struct {
	name    string
	content []byte
}

// soak is the state of the readers and of what they read.
type soak struct {
	part
	dir          string
	large, small []soakFile
	mirrors      *mirrors

	reads, bytesRead, refused atomic.Int64
	// busySince is, for each reader, when its read began in Unix nanoseconds, or 0.
	busySince [soakReaders]atomic.Int64
	slowest   time.Duration
}

func TestCampaignSoak(t *testing.T) {
	s := &soak{part: startPart(t)}
	s.env = append(s.env, "GORACE=atexit_sleep_ms=0 log_path="+s.path("race"))
	s.makeFiles()
	urn := s.line("pack", "tree", "--store", "blocks")
	s.mirrors = startMirrors(s.user, s.path("blocks"))
	s.dir = s.mount(urn, append(s.mirrors.flags, "--timeout", "4s", "--cache-size", "16MiB")...)
	length := byForm(15*time.Second, 10*time.Minute)
	if *soakFlag > 0 {
		length = *soakFlag
	}

	// The first third fills the mount's caches and pools; the others are compared.
	s.readFor(length / 3)
	early := s.readFor(length / 3)
	before := s.rest(func(mount.Status) bool { return true })
	late := s.readFor(length / 3)
	// The slack is for the pools of FUSE's readers and of connections to the keeper.
	after := s.rest(func(now mount.Status) bool {
		return now.Goroutines <= before.Goroutines+32 && now.Descriptors <= before.Descriptors+24
	})
	// In the short form the caches are still filling.
	if late > early+early/4+byForm[int64](96, 32)<<20 {
		t.Errorf("the heap grew from %d to %d MiB", early>>20, late>>20)
	}
	if !*raceBinary && after.PeakResidentBytes > mountMemory {
		t.Errorf("the mount took %d MiB", after.PeakResidentBytes>>20)
	}
	if s.refused.Load() > s.reads.Load() {
		t.Errorf("%d reads failed, and only %d did not", s.refused.Load(), s.reads.Load())
	}
	requests := s.mirrors.requests.Load()
	for _, f := range slices.Concat(s.large, s.small) {
		eventually(t, "all reads again once the mirrors are sound", func() bool {
			return s.check(f, 0, make([]byte, len(f.content)), unix.O_DIRECT)
		})
	}
	s.unmountFlushed(s.dir)
	s.endKeeper(unix.SIGTERM)
	s.wantNoRaces()
	s.summarize("%d readers for %v: %d reads checked (%d MiB), %d EIO, longest wait seen %v; %d requests to mirrors, %d with faults; "+
		"heap %d then %d MiB, peak resident %d MiB; at rest %d then %d goroutines, %d then %d descriptors",
		soakReaders, length, s.reads.Load(), s.bytesRead.Load()>>20, s.refused.Load(), s.slowest.Round(100*time.Millisecond),
		requests, s.mirrors.faults.Load(), early>>20, late>>20, after.PeakResidentBytes>>20,
		before.Goroutines, after.Goroutines, before.Descriptors, after.Descriptors)
}

// makeFiles writes more than the mount's memory and its cache can hold.
func (s *soak) makeFiles() {
	add := func(to *[]soakFile, name string, size int) {
		content := s.content(size)
		if len(*to)%8 == 0 {
			for i := range content {
				content[i] &= 0x0f // so that it compresses
			}
		}
		s.write("tree/"+name, content)
		*to = append(*to, soakFile{name, content})
	}
	for i := range byForm(24, 80) {
		add(&s.large, fmt.Sprint("large/", i), 2<<20+s.IntN(2<<20))
	}
	for i := range byForm(200, 3000) {
		add(&s.small, fmt.Sprint("small/", i%40, "/", i), 1+s.IntN(20<<10))
	}
}

// readFor runs the readers through a storm, and returns the size of the mount's heap:
// the lower quartile, since most samples include garbage.
func (s *soak) readFor(length time.Duration) int64 {
	ctx, cancel := context.WithTimeout(s.t.Context(), length)
	var running sync.WaitGroup
	// Readers that hang are freed by the end of their mount.
	defer func() {
		if cancel(); s.t.Failed() {
			s.try(nil, "unmount", "--force", s.dir)
		}
		running.Wait()
	}()
	weather := s.fork()
	running.Go(func() { s.mirrors.storm(ctx, weather) })
	for reader := range soakReaders {
		random := s.fork()
		running.Go(func() {
			buffer := make([]byte, 256<<10)
			for ctx.Err() == nil {
				s.visit(ctx, reader, random, buffer)
			}
		})
	}
	var heaps []int64
	fetched, faults := s.status(s.dir).BytesFetched, s.mirrors.faults.Load()
	for s.busy() || ctx.Err() == nil {
		time.Sleep(min(length/10, time.Second))
		heaps = append(heaps, int64(s.status(s.dir).HeapBytes))
		if s.t.Failed() {
			s.t.FailNow()
		}
		if ctx.Err() != nil {
			s.mirrors.mend()
		}
	}
	if s.status(s.dir).BytesFetched == fetched || s.mirrors.faults.Load() == faults {
		s.t.Fatal("the reads did not reach the mirrors and their faults")
	}
	slices.Sort(heaps)
	return heaps[len(heaps)/4]
}

// busy says whether any read is under way, and fails the test if one hangs.
func (s *soak) busy() (busy bool) {
	for i := range s.busySince {
		if since := s.busySince[i].Load(); since != 0 {
			busy, s.slowest = true, max(s.slowest, time.Since(time.Unix(0, since)))
		}
	}
	if s.slowest > hangAfter {
		s.t.Fatalf("a read hangs: %+v", s.status(s.dir).Activity)
	}
	return busy
}

// visit reads a small file, or a run of pieces of a large one.
func (s *soak) visit(ctx context.Context, reader int, random *rand.Rand, buffer []byte) {
	f, off := s.small[random.IntN(len(s.small))], 0
	if random.IntN(3) > 0 {
		f = s.large[random.IntN(len(s.large))]
		off, buffer = random.IntN(len(f.content)), buffer[:1+random.IntN(len(buffer))]
	}
	mode := []int{0, unix.O_DIRECT}[reader%2]
	for pieces := 1 + random.IntN(2)*random.IntN(16); pieces > 0 && off < len(f.content) && ctx.Err() == nil; pieces-- {
		s.busySince[reader].Store(time.Now().UnixNano())
		s.check(f, off, buffer, mode)
		s.busySince[reader].Store(0)
		off += len(buffer)
	}
}

// check demands the right bytes or EIO, and says whether it got the bytes. It
// leaves nothing in the page cache, so that the next read comes to the mount again.
func (s *soak) check(f soakFile, off int, buffer []byte, mode int) bool {
	want := f.content[off:min(off+len(buffer), len(f.content))]
	fd, err := unix.Open(filepath.Join(s.dir, f.name), unix.O_RDONLY|unix.O_CLOEXEC|mode, 0)
	got := 0
	if err == nil {
		for n := 1; n > 0 && got < len(buffer); got += max(n, 0) {
			n, err = unix.Pread(fd, buffer[got:], int64(off+got))
		}
		err = errors.Join(err, unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED), unix.Close(fd))
	}
	switch {
	case !bytes.HasPrefix(want, buffer[:got]) || err == nil && got != len(want):
		s.t.Errorf("%s at %d: got %d bytes that are not its %d", f.name, off, got, len(want))
	case errors.Is(err, unix.EIO):
		s.refused.Add(1)
	case err != nil:
		s.t.Errorf("%s at %d: %v", f.name, off, err)
	default:
		s.reads.Add(1)
		s.bytesRead.Add(int64(got))
		return true
	}
	return false
}

// rest waits until the mount has stopped fetching and its state is as wanted.
func (s *soak) rest(wanted func(mount.Status) bool) (now mount.Status) {
	for deadline := time.Now().Add(hangAfter); time.Now().Before(deadline); {
		requests := s.mirrors.requests.Load()
		s.mirrors.calm()
		time.Sleep(time.Second)
		if now = s.status(s.dir); s.mirrors.requests.Load() == requests && now.Stalled == 0 && wanted(now) {
			return now
		}
	}
	s.t.Fatalf("the mount does not come to rest where it was: %+v", now.Activity)
	return now
}

func (s *soak) wantNoRaces() {
	reports, err := filepath.Glob(s.path("race.*"))
	must(s.t, err)
	for _, path := range reports {
		report, err := os.ReadFile(path)
		must(s.t, err)
		s.t.Errorf("%s", report)
	}
}
