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
	if !l.rows.has("Encoding and decoding") {
		return
	}
	out := complete(exec.CommandContext(l.ctx, "go", "test", "-run", "^$", "-bench", "code$", "-cpu", "1", "-benchtime", "3s", "./eris")).output
	reference := map[string]float64{}
	for _, m := range codecLine.FindAllStringSubmatch(out, -1) {
		job, path, rate := m[1], m[2], must(strconv.ParseFloat(m[3], 64))
		if reference[job] == 0 {
			reference[job] = rate
			continue
		}
		l.report.ratio(job+", "+path, rate, "x/crypto", reference[job], "MB/s")
	}
	if len(reference) == 0 {
		check(errors.New("the benchmarks of package eris printed no rates"))
	}
}

func measurePacking(l *lab) {
	// Each run writes to a place of its own: ext4 is slow to reuse inodes that were just freed.
	runs := 0
	target := func(input string) string {
		runs++
		check(os.MkdirAll(l.work("outputs"), 0o755))
		l.warm(input)
		return l.fresh(filepath.Join("outputs", strconv.Itoa(runs)))
	}
	packing := func(name, source string) {
		var memory [2]mebibytes
		side := func(i int, run func() outcome) func() float64 {
			return func() float64 {
				result := run()
				memory[i] = max(memory[i], result.memory)
				return result.seconds
			}
		}
		seconds := l.inTurn(
			side(0, func() outcome { return l.synced(l.binary, "pack", source, "--store", target(source)) }),
			side(1, func() outcome {
				return l.synced("mksquashfs", slices.Concat([]string{source, target(source)}, mksquashfsFlags)...)
			}))
		l.report.charted(name, seconds[0], "mksquashfs", seconds[1])
		l.report.ratio(name+", memory", float64(memory[0]), "mksquashfs", float64(memory[1]), "MiB")
	}
	l.row("Packing the tree", func(name string) { packing(name, l.linux(false)) })
	l.row("Packing the blob", func(name string) { packing(name, l.blob(gib)) })
	l.row("Extracting the tree", func(name string) {
		s := l.packed(l.linux(false))
		image := l.image(s.source)
		seconds := l.inTurn(
			func() float64 { return l.erisfs("extract", s.urn, target(s.store), "--store", s.store).seconds },
			func() float64 {
				return l.run("unsquashfs", "-quiet", "-no-progress", "-d", target(image), image).seconds
			},
		)
		l.report.charted(name, seconds[0], "unsquashfs", seconds[1])
	})
	if runs > 0 {
		l.fresh("outputs")
	}
}

func measureReading(l *lab) {
	tree := func() string { return l.linux(false) }
	blob := func() string { return l.blob(gib) }
	kernel := peer{name: "the kernel's squashfs", charted: true, mount: func(source string) mounter { return l.kernelSquashfs(l.image(source)) }}
	squashfuse := peer{name: "squashfuse_ll", mount: func(source string) mounter { return l.squashfuse(l.image(source)) }}
	restic := peer{name: "restic mount", once: true, mount: l.restic}
	release := peer{name: "release " + releaseCommit, mount: func(source string) mounter {
		s := l.packed(source)
		return l.warmed(s.store, l.erisfsMount(l.release(), s.urn, "--store", s.store))
	}}
	ours := func(source string) mounter { return l.localMount(l.packed(source)) }

	l.compare("find over the tree", tree, l.find(), ours, kernel, squashfuse, restic)
	l.compare("tar -c of the tree", tree, l.tar(), ours, kernel, squashfuse, restic)
	l.compare("grep -r over the tree", tree, l.grep(), ours, kernel, squashfuse)
	l.compare("The blob in sequence", blob, l.dd(), ours, kernel, squashfuse, restic, release)
	l.compare("20,000 random 4 KiB reads of the blob", blob, randomReads(20_000, 1), ours, kernel, squashfuse, release)
	l.row("Mounting the tree", func(string) { l.mounting("the tree", l.packed(tree())) })
	l.row("Memory of a local mount, 64 readers of the blob", func(name string) { l.mountMemory(name, ours(blob()), manyReaders) })
	l.row("Memory of a local mount, 64 readers of the tree", func(name string) {
		l.mountMemory(name, ours(tree()), l.script(`find . -mindepth 2 -maxdepth 2 -print0 | xargs -0 -n 8 -P 64 sh -c 'tar -c "$@" | cat >/dev/null' sh`))
	})
}

// mountMemory measures the peak memory of a mount under a workload.
func (l *lab) mountMemory(name string, mount mounter, work workload) {
	dir, unmount := mount()
	defer unmount()
	work(dir)
	l.report.memory(name, peakMemory(l.status(dir).PID))
}

// restic backs up a source, and returns a way to mount that.
func (l *lab) restic(source string) mounter {
	repository := l.derived(source, "restic", func(dir string) {
		l.shell(`restic -q -r "$1" init && cd "$2" && restic -q -r "$1" backup .`, dir, source)
	})
	return l.warmed(repository, l.daemonMount("snapshots/latest", "restic", "-q", "-r", repository, "mount", "--no-lock"))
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
	l.report.figure("Mounting "+name, 1000*seconds[0], "ms")
	l.report.memory("Memory after mounting "+name, memory)
}
