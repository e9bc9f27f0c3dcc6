//go:build linux

// Command bench measures erisfs beside its peers and prints the ratios as
// Markdown. It runs as root on Debian, from which it fetches the peers and most
// of the corpus; a Python environment comes from conda-forge.
// docs/reference/performance.md gives the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
)

type section struct {
	name, title string
	run         func(*lab)
}

var sections = []section{
	{"codec", "The codec, on one core", measureCodec},
	{"pack", "Packing and extracting", measurePacking},
	{"quick", "Packing again", measureQuickPacks},
	{"read", "Reading from a local store", measureReading},
	{"remote", "Reading at 50 ms a reply", measureRemote},
	{"start", "Starting programs from a web server", measureStarts},
	{"change", "Changing an archive", measureChanges},
	{"page", "Opening a link in a browser", measurePage},
	{"size", "Size and updates", measureSizes},
	{"packs", "Packed stores, at 50 ms a reply where remote", measurePacks},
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
	flag.StringVar(&l.dir, "dir", "bin/bench", "a `directory` with 35 GB free; the corpus stays there, and runs may share it")
	flag.IntVar(&l.rounds, "rounds", 3, "how often each side runs; the median counts")
	flag.BoolVar(&l.keep, "keep", false, "keep packed stores and images beside the corpus, and use those already there")
	flag.Func("rows", "measure only the rows whose names match this `regexp`", func(text string) (err error) {
		l.rows.pattern, err = regexp.Compile(text)
		return err
	})
	flag.BoolVar(&l.rows.listOnly, "list", false, "print the names of the rows, and measure nothing")
	chart := flag.String("chart", "", "draw the comparisons of time into this SVG `file`")
	flag.Parse()
	var known []string
	for _, s := range sections {
		known = append(known, s.name)
	}
	for _, name := range flag.Args() {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no section %q; choose among %s", name, strings.Join(known, ", "))
		}
	}
	if !l.rows.listOnly && (l.rounds < 1 || os.Geteuid() != 0) {
		return errors.New("it takes at least one round, and root: it installs packages and mounts squashfs")
	}
	var stop func()
	l.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	defer l.finish(&err)

	l.binary, l.dir = must(filepath.Abs(l.binary)), must(filepath.Abs(l.dir))
	if !l.rows.listOnly {
		l.prepare()
	}
	for _, s := range sections {
		if flag.NArg() == 0 || slices.Contains(flag.Args(), s.name) {
			l.report.heading(s.title)
			s.run(&l)
		}
	}
	if l.rows.matched == 0 {
		return fmt.Errorf("no row matches %q; -list prints their names", l.rows.pattern)
	}
	if *chart != "" {
		return os.WriteFile(*chart, l.report.chart(), 0o644)
	}
	return nil
}
