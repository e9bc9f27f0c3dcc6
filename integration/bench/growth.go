//go:build linux

package main

import "path/filepath"

func measureGrowth(l *lab) {
	const files, size = 1_000_000, 5 * gib
	if l.rows.has("Packing and reading a million files") {
		many := l.tenfold("a million files", [2]string{l.manyFiles(files), l.manyFiles(files / 10)}, l.tar())
		l.oneFile("Mounting a million files and reading one", many, manyFilesName(files*2/3))
	}
	if !l.rows.has("Packing and reading 5 GiB") {
		return
	}
	// Pages are dropped once read. Else only the large side would need memory that
	// has lain idle, which a virtual machine is slow to get back from its host.
	read := l.script(`dd if=blob of=/dev/null bs=1M iflag=nocache status=none`)
	l.fresh(filepath.Base(l.tenfold("5 GiB", [2]string{l.blob(size), l.blob(size / 10)}, read).store))
}

// tenfold packs and reads a source and one a tenth of its size, and returns the first.
func (l *lab) tenfold(name string, sources [2]string, read workload) subject {
	var (
		subjects         [2]subject
		packing, reading [2]func() float64
		packer, mount    mebibytes
	)
	for i, source := range sources {
		s := &subjects[i]
		packing[i] = func() float64 {
			s.store = l.fresh(filepath.Base(source) + ".blocks")
			l.warm(source)
			result := l.synced(l.binary, "pack", source, "--store", s.store)
			s.urn, packer = result.output, max(packer, result.memory)
			return result.seconds
		}
		reading[i] = func() float64 {
			dir, unmount := l.localMount(*s)()
			defer unmount()
			seconds := timed(func() { read(dir) })
			mount = max(mount, peakMemory(l.status(dir).PID))
			return seconds
		}
	}
	// One round: these runs are long.
	seconds := []float64{packing[0](), packing[1]()}
	l.report.ratio("Packing "+name, seconds[0], "time at a tenth of the size, × 10", 10*seconds[1], "s")
	l.report.memory("Memory for packing "+name, packer)
	seconds = []float64{reading[0](), reading[1]()}
	l.report.ratio("Reading "+name, seconds[0], "time at a tenth of the size, × 10", 10*seconds[1], "s")
	l.report.memory("Memory for reading "+name, mount)
	l.mounting(name, subjects[0])
	return subjects[0]
}
