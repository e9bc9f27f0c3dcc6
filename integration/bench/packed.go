//go:build linux

package main

import (
	"os"
	"path/filepath"
)

// A subject is a source, and the store into which erisfs has packed it.
type subject struct{ source, store, urn string }

// derived returns a directory that fill makes from a source: once in a run, or
// with -keep once for all runs.
func (l *lab) derived(source, kind string, fill func(dir string)) string {
	parent := l.work("packed")
	if l.keep {
		parent = filepath.Join(l.dir, "packed")
	}
	return l.makeOnce(filepath.Join(parent, filepath.Base(source)+"."+kind), fill)
}

func (l *lab) packed(source string) subject {
	return l.storeOf(source, "erisfs", func(store string) string { return l.erisfs("pack", source, "--store", store).output })
}

// storeOf is derived for a store, which fill makes. That returns a URN.
func (l *lab) storeOf(source, kind string, fill func(store string) string) subject {
	dir := l.derived(source, kind, func(dir string) {
		urn := fill(filepath.Join(dir, "store"))
		check(os.WriteFile(filepath.Join(dir, "urn"), []byte(urn), 0o644))
	})
	return subject{source, filepath.Join(dir, "store"), string(must(os.ReadFile(filepath.Join(dir, "urn"))))}
}

var mksquashfsFlags = []string{"-comp", "zstd", "-Xcompression-level", "3", "-quiet", "-no-progress"}

// image returns a squashfs image of a source, alone in its directory.
func (l *lab) image(source string) string {
	return filepath.Join(l.derived(source, "squashfs", func(dir string) {
		l.run("mksquashfs", append([]string{source, filepath.Join(dir, "image")}, mksquashfsFlags...)...)
	}), "image")
}

// tarball returns a .tar.zst of a source.
func (l *lab) tarball(source string) string {
	return filepath.Join(l.derived(source, "tar", func(dir string) {
		l.run("tar", "--zstd", "--sort=name", "-C", source, "-cf", filepath.Join(dir, "tree.tar.zst"), ".")
	}), "tree.tar.zst")
}
