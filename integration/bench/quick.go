//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// measureQuickPacks times packing again what has not changed.
func measureQuickPacks(l *lab) {
	l.row("pack --quick of the unchanged tree", func(name string) {
		source, repository := l.linux(false), l.fresh("quick.restic")
		quick := l.quickPack(source)
		l.shell(`restic -q -r "$1" init && restic -q -r "$1" backup "$2"`, repository, source)
		seconds := l.inTurn(
			func() float64 { return quick().seconds },
			func() float64 { return l.run("restic", "-q", "-r", repository, "backup", source).seconds },
		)
		l.report.ratio(name, seconds[0], "restic backup", seconds[1], "s")
		l.fresh("quick.restic")
	})
	l.row("pack --quick of 10 GiB of unchanged files", func(name string) {
		source := l.fresh("large-files")
		check(os.Mkdir(source, 0o755))
		for i := range byte(10) {
			f := must(os.Create(filepath.Join(source, fmt.Sprint("file-", i))))
			must(io.CopyBuffer(struct{ io.Writer }{f}, io.LimitReader(rand.NewChaCha8([32]byte{i}), gib), make([]byte, 1<<20)))
			check(errors.Join(f.Sync(), f.Close()))
		}
		quick := l.quickPack(source)
		l.report.figure(name, l.inTurn(func() float64 { return quick().seconds })[0], "s")
		l.fresh("large-files")
		l.fresh("quick.blocks")
	})
	l.row("Memory for pack --quick of a million files", func(name string) {
		l.report.memory(name, l.quickPack(l.manyFiles(1_000_000))().memory)
		l.fresh("quick.blocks")
	})
}

// quickPack packs a source, and returns a way to pack it again on that base.
func (l *lab) quickPack(source string) func() outcome {
	store := l.fresh("quick.blocks")
	base := l.erisfs("pack", source, "--store", store).output
	return func() outcome { return l.erisfs("pack", source, "--store", store, "--base", base, "--quick") }
}
