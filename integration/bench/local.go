//go:build linux

package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
)

var codecLine = regexp.MustCompile(`Benchmark(\w+)/(\S+)\s.*\s([\d.]+) MB/s`)

// measureCodec runs the Go benchmarks of package eris, whose first case is x/crypto.
func measureCodec(l *lab) {
	out := complete(exec.CommandContext(l.ctx, "go", "test", "-run", "^$", "-bench", "code$", "-cpu", "1", "-benchtime", "3s", "./eris")).output
	goals, reference := map[string]goal{"avx2": atLeast(2.5), "avx512": atLeast(5)}, map[string]float64{}
	for _, m := range codecLine.FindAllStringSubmatch(out, -1) {
		job, path, rate := m[1], m[2], must(strconv.ParseFloat(m[3], 64))
		if reference[job] == 0 {
			reference[job] = rate
			continue
		}
		l.report.ratio(job+", "+path, rate, "x/crypto", reference[job], "MB/s", goals[path])
	}
	if len(reference) == 0 {
		check(errors.New("the benchmarks of package eris printed no rates"))
	}
}

func measurePacking(l *lab) {
	// Each run writes to a place of its own: ext4 is slow to reuse inodes that were just freed.
	runs, outputs := 0, l.fresh("outputs")
	check(os.Mkdir(outputs, 0o755))
	defer l.fresh("outputs")
	target := func(inputs ...string) string {
		runs++
		for _, input := range inputs {
			l.warm(input)
		}
		return l.fresh(filepath.Join("outputs", strconv.Itoa(runs)))
	}
	tree := l.linux(false)
	for _, c := range []struct {
		name, source string
		time, memory goal
	}{{"the tree", tree, atMost(0.9), atMost(0.25)}, {"the blob", l.blob(gib), atMost(1), goal{}}} {
		var memory [2]mebibytes
		side := func(i int, run func() outcome) func() float64 {
			return func() float64 {
				result := run()
				memory[i] = max(memory[i], result.memory)
				return result.seconds
			}
		}
		seconds := l.inTurn(
			side(0, func() outcome { return l.synced(l.binary, "pack", c.source, "--store", target(c.source)) }),
			side(1, func() outcome {
				return l.synced("mksquashfs", slices.Concat([]string{c.source, target(c.source)}, mksquashfsFlags)...)
			}))
		l.report.race("Packing "+c.name+", synced", seconds, "mksquashfs", c.time)
		l.report.ratio("Its memory", float64(memory[0]), "mksquashfs", float64(memory[1]), "MiB", c.memory)
	}
	s := l.packed(tree)
	l.report.race("Extracting the tree", l.inTurn(
		func() float64 { return l.erisfs("extract", s.urn, target(s.store), "--store", s.store).seconds },
		func() float64 {
			return l.run("unsquashfs", "-quiet", "-no-progress", "-d", target(s.image), s.image).seconds
		},
	), "unsquashfs", atMost(1))
}

func measureReading(l *lab) {
	const reads = 20_000
	tree, blob := l.packed(l.linux(false)), l.packed(l.blob(gib))
	restic := map[subject]mounter{tree: l.restic(tree.source), blob: l.restic(blob.source)}
	for _, c := range []struct {
		name string
		subject
		work workload
		goal goal
	}{
		{"find over the tree", tree, l.find(), atMost(0.4)},
		{"tar -c of the tree", tree, l.tar(), atMost(0.6)},
		{"The blob in sequence", blob, l.dd(), atMost(1)},
	} {
		seconds := l.inTurn(c.work.on(l.localMount(c.subject)), c.work.on(l.squashfuse(c.image)), c.work.on(l.kernelSquashfs(c.image)))
		l.report.race(c.name, seconds, "squashfuse_ll", c.goal)
		l.report.ratio("", seconds[0], "kernel squashfs", seconds[2], "s", goal{})
		l.report.ratio("", seconds[0], "restic mount", c.work.on(restic[c.subject])(), "s", goal{})
	}
	work := randomReads(reads, 1)
	seconds := l.inTurn(work.on(l.localMount(blob)), work.on(l.squashfuse(blob.image)), work.on(l.kernelSquashfs(blob.image)))
	ours := reads / seconds[0]
	l.report.ratio("Random 4 KiB reads of the blob", ours, "squashfuse_ll", reads/seconds[1], "a second", atLeast(0.7))
	l.report.bars = append(l.report.bars, bar{"Random 4 KiB reads of the blob", seconds[0] / seconds[1]})
	l.report.ratio("", ours, "kernel squashfs", reads/seconds[2], "a second", goal{})
	l.report.ratio("", ours, "restic mount", reads/20/randomReads(reads/20, 1).on(restic[blob])(), "a second", goal{})
	l.mounting("the tree", tree)
}

// restic backs up a source, and returns a way to mount that.
func (l *lab) restic(source string) mounter {
	repository := l.packed(source).store + ".restic"
	l.shell(`restic -q -r "$1" init && cd "$2" && restic -q -r "$1" backup . && sync`, repository, source)
	return l.warmed(repository, l.daemonMount("snapshots/latest", "restic", "-q", "-r", repository, "mount"))
}

// mounting measures what a mount costs before anything is read.
func (l *lab) mounting(name string, s subject) {
	var memory mebibytes
	seconds := l.inTurn(func() float64 {
		dir, _ := l.mountpoint()
		defer l.erisfs("unmount", dir)
		seconds := l.erisfs("mount", s.urn, dir, "--store", s.store).seconds
		memory = max(memory, peakMemory(l.status(dir).PID))
		return seconds
	})
	l.report.figure("Mounting "+name, 1000*seconds[0], "ms", atMost(50))
	l.report.memory("Its memory", memory, 40)
}
