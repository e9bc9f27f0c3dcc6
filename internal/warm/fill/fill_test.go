package fill_test

import (
	"context"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/warm/fill"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

const smallFiles, smallSize = 600, 64 << 10

// programFiles are those of three parts of a tree, in no order.
func programFiles() (files []int) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, first := range []int{400, 30, 200} {
		for _, i := range random.Perm(70)[:50] {
			files = append(files, first+i)
		}
	}
	return files
}

func startProgram(m *mounted) {
	for _, file := range programFiles() {
		m.read(file, 0, smallSize)
	}
}

func TestNeighboursSpeedUpAStart(t *testing.T) {
	s := newSample(t, smallFiles, smallSize, nil)
	sequential, auto := s.run(t, setup{mode: fill.Sequential}, startProgram), s.run(t, setup{}, startProgram)
	if auto.took > sequential.took/2 || auto.bytes > sequential.bytes*9/4 {
		t.Errorf("the start costs %+v, and without neighbours %+v", auto, sequential)
	}
	if packed := s.run(t, setup{batch: 128}, startProgram); packed.requests > auto.requests/4 || packed.took > sequential.took/2 {
		t.Errorf("the start costs %+v in ranges, and %+v in single blocks", packed, auto)
	}
	for _, megabits := range []float64{2, 20} {
		sequential, auto := s.run(t, setup{mode: fill.Sequential, megabits: megabits}, startProgram), s.run(t, setup{megabits: megabits}, startProgram)
		if auto.took > sequential.took*11/10 {
			t.Errorf("at %g Mbit/s the start costs %+v, and without neighbours %+v", megabits, auto, sequential)
		}
	}
	if one := s.run(t, setup{}, func(m *mounted) { m.read(300, 0, smallSize) }); one.bytes > 20*blockSize {
		t.Errorf("one file costs %+v", one)
	}
}

func TestProgramIsFetchedWhileItIsLoaded(t *testing.T) {
	const image, page = 6 << 20, 4 << 10
	load := func(image int64) func(*mounted) {
		return func(m *mounted) {
			m.read(0, 0, page)
			m.read(0, image-page, page)
		}
	}
	program, data := newSampleStarting(t, "\x7fELF", 1, 24<<20, nil), newSample(t, 1, 24<<20, nil)
	if got := program.run(t, setup{}, load(image)); got.bytes < image*9/10 || got.bytes > image*3/2 {
		t.Errorf("loading a program costs %+v", got)
	}
	for what, got := range map[string]cost{
		"another kind of file": data.run(t, setup{}, load(image)),
		"a huge program":       program.run(t, setup{}, load(20<<20)),
		"a metered link":       program.run(t, setup{mode: fill.Sequential}, load(image)),
		"the magic alone":      program.run(t, setup{}, func(m *mounted) { m.read(0, 0, page) }),
	} {
		if got.bytes > 1<<20 {
			t.Errorf("with %s, the reads cost %+v", what, got)
		}
	}
}

func TestFirstReadWaitsForNoNode(t *testing.T) {
	s := newSample(t, smallFiles, smallSize, nil)
	read := func(m *mounted) {
		time.Sleep(2 * roundTrip)
		m.read(0, 0, 1)
	}
	if sequential, auto := s.run(t, setup{mode: fill.Sequential}, read), s.run(t, setup{}, read); auto.took > sequential.took-roundTrip/2 {
		t.Errorf("the read costs %+v, and without read-ahead %+v", auto, sequential)
	}
}

func TestPatternsInOneLargeFile(t *testing.T) {
	const size = 48 << 20
	s := newSample(t, 1, size, nil)
	for name, step := range map[string]int64{"backward": -8 << 10, "strided": 500_000, "strided backward": -500_000} {
		reads := func(m *mounted) {
			for off, n := (size-step*min(1000, size/max(step, -step)-2))/2, 0; n < 1000 && off >= 0 && off < size-4096; off, n = off+step, n+1 {
				m.read(0, off, 4096)
			}
		}
		sequential, auto := s.run(t, setup{mode: fill.Sequential}, reads), s.run(t, setup{}, reads)
		if auto.took > sequential.took/4 || auto.bytes > 2*sequential.bytes {
			t.Errorf("%s reads cost %+v, and without read-ahead %+v", name, auto, sequential)
		}
	}
}

func TestStoredListIsReplayedOnceItsFirstFileIsRead(t *testing.T) {
	var list startup.List
	for _, file := range programFiles() {
		list = append(list, startup.Entry{Path: fileName(file)})
	}
	s := newSample(t, smallFiles, smallSize, list)
	sequential, auto := s.run(t, setup{mode: fill.Sequential}, startProgram), s.run(t, setup{}, startProgram)
	transfer := time.Duration(auto.bytes * 8e3 / 200)
	if auto.took > transfer+10*roundTrip || auto.bytes > sequential.bytes*12/10 || sequential.took < 4*auto.took {
		t.Errorf("the start costs %+v, and without the list %+v", auto, sequential)
	}
	for _, file := range []int{0, programFiles()[20]} {
		if one := s.run(t, setup{}, func(m *mounted) { m.read(file, 0, smallSize) }); one.bytes > 20*blockSize {
			t.Errorf("file %d costs %+v", file, one)
		}
	}
}

func TestListStopsAtTheSizeOfTheCache(t *testing.T) {
	const size, capacity = 60 << 20, 50 << 20
	s := newSample(t, 1, size, startup.List{{Path: fileName(0)}})
	got := s.run(t, setup{capacity: capacity}, func(m *mounted) { m.read(0, 0, 1) })
	if got.bytes < capacity*9/10 || got.bytes > capacity*11/10 {
		t.Errorf("fetched %+v", got)
	}
}

func TestWholeArchiveIsFetchedBehindDemands(t *testing.T) {
	s := newSample(t, smallFiles, smallSize, nil)
	whole := int64(s.blocks.Len()) * blockSize
	all := s.run(t, setup{mode: fill.All, megabits: 20}, func(m *mounted) {
		time.Sleep(time.Second)
		m.read(smallFiles-10, 0, 1)
	})
	if all.bytes != whole || all.took > time.Second+6*roundTrip {
		t.Errorf("fetched %+v, of %d bytes", all, whole)
	}
	if part := s.run(t, setup{mode: fill.All, capacity: whole / 4}, func(*mounted) {}); part.bytes < whole/5 || part.bytes > whole/3 {
		t.Errorf("with a small cache, fetched %+v of %d bytes", part, whole)
	}
	s.run(t, setup{mode: fill.All}, func(m *mounted) {
		time.Sleep(time.Second / 2)
		s.blocks.OnGet(func(context.Context, eris.Reference) error { return eris.ErrUnreachable })
		time.Sleep(5 * time.Minute)
		s.blocks.OnGet(nil)
		time.Sleep(10 * time.Minute)
		if m.cache.Len() != s.blocks.Len() {
			t.Errorf("after an outage, the cache has %d of %d blocks", m.cache.Len(), s.blocks.Len())
		}
	})
}
