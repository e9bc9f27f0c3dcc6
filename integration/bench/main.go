//go:build linux

// Command bench measures erisfs beside its peers and prints the ratios as
// Markdown. It runs as root on Debian, from which it fetches corpus and peers.
// docs/performance.md gives the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
)

type section struct {
	name, title string
	run         func(*lab)
}

var sections = []section{
	{"codec", "The codec, on one core", measureCodec},
	{"pack", "Packing and extracting", measurePacking},
	{"read", "Reading from a local store", measureReading},
	{"remote", "Reading at 50 ms a reply", measureRemote},
	{"size", "Size and updates", measureSizes},
	{"growth", "Growth", measureGrowth},
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	var l lab
	flag.StringVar(&l.binary, "erisfs", "bin/erisfs", "the `binary` to measure")
	flag.StringVar(&l.dir, "dir", "bin/bench", "a `directory` with 30 GB free; the corpus stays there")
	flag.IntVar(&l.rounds, "rounds", 3, "how often each side runs; the median counts")
	chart := flag.String("chart", "", "draw the comparisons of time into this SVG `file`")
	flag.Parse()
	for _, name := range flag.Args() {
		if !slices.ContainsFunc(sections, func(s section) bool { return s.name == name }) {
			return fmt.Errorf("there is no section %q; choose among codec, pack, read, remote, size and growth", name)
		}
	}
	if l.rounds < 1 || os.Geteuid() != 0 {
		return errors.New("it takes at least one round, and root: it installs packages and mounts squashfs")
	}
	var stop func()
	l.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	defer l.finish(&err)

	l.binary, l.dir = must(filepath.Abs(l.binary)), must(filepath.Abs(l.dir))
	l.prepare()
	for _, s := range sections {
		if flag.NArg() == 0 || slices.Contains(flag.Args(), s.name) {
			l.report.heading(s.title)
			s.run(&l)
		}
	}
	if *chart != "" {
		return os.WriteFile(*chart, l.report.chart(), 0o644)
	}
	return nil
}
