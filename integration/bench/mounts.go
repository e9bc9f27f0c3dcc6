//go:build linux

package main

import (
	"encoding/json"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"syscall"
)

// A mounter mounts something afresh, and returns the tree and what undoes it.
type mounter func() (dir string, unmount func())

// mountpoint makes a directory, and returns what detaches a mount there.
func (l *lab) mountpoint() (dir string, detach func()) {
	dir = must(os.MkdirTemp(l.work(""), "mnt"))
	detach = func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) } // it may be gone already
	l.undo = append(l.undo, detach)
	return dir, detach
}

func (l *lab) erisfsMount(binary, urn string, flags ...string) mounter {
	return func() (string, func()) {
		dir, _ := l.mountpoint()
		l.run(binary, append([]string{"mount", urn, dir}, flags...)...)
		return dir, func() { l.run(binary, "unmount", dir) }
	}
}

func (l *lab) localMount(s subject) mounter {
	return l.warmed(s.store, l.erisfsMount(l.binary, s.urn, "--store", s.store))
}

// daemonMount runs a program that stays in the foreground, with the mountpoint as its last argument.
func (l *lab) daemonMount(below, name string, args ...string) mounter {
	return func() (string, func()) {
		dir, detach := l.mountpoint()
		stop := l.start(l.command(name, append(args[:len(args):len(args)], dir)...))
		l.await(name, func() bool { return device(dir) != device(l.work("")) })
		return filepath.Join(dir, below), func() { detach(); stop() }
	}
}

func device(path string) uint64 { return must(os.Stat(path)).Sys().(*syscall.Stat_t).Dev }

func (l *lab) squashfuse(image string) mounter {
	return l.warmed(image, l.daemonMount("", "squashfuse_ll", "-f", image))
}

func (l *lab) kernelSquashfs(image string) mounter {
	return func() (string, func()) {
		l.warm(image)
		dir, detach := l.mountpoint()
		l.run("mount", "-t", "squashfs", "-o", "ro,loop", image, dir)
		return dir, detach
	}
}

// A workload reads from a tree.
type workload func(dir string)

// on times a workload on a fresh mount.
func (work workload) on(mount mounter) func() float64 {
	return func() float64 {
		dir, unmount := mount()
		defer unmount()
		return timed(func() { work(dir) })
	}
}

func (l *lab) script(text string) workload {
	return func(dir string) { l.shell(`cd "$1"; `+text, dir) }
}

func (l *lab) find() workload { return l.script(`find . -printf %s >/dev/null`) }
func (l *lab) tar() workload  { return l.script(`tar -c . | cat >/dev/null`) }
func (l *lab) dd() workload   { return l.script(`dd if=blob of=/dev/null bs=1M status=none`) }

// grep looks for a word that is in no file, so that it reads all of each.
func (l *lab) grep() workload { return l.script(`grep -r erisfs-benchmark . || test $? = 1`) }

// randomReads reads 4 KiB from each of some places in the blob, the same for every side.
func randomReads(count, readers int) workload {
	return func(dir string) {
		f := must(os.Open(filepath.Join(dir, "blob")))
		defer f.Close()
		pages := must(f.Stat()).Size() / 4096
		together(readers, func(reader int) error {
			random, page := rand.New(rand.NewPCG(1, uint64(reader))), make([]byte, 4096)
			for range count / readers {
				if _, err := f.ReadAt(page, random.Int64N(pages)*4096); err != nil {
					return err
				}
			}
			return nil
		})
	}
}

// manyReaders reads the blob in 64 parts at once.
func manyReaders(dir string) {
	const readers = 64
	together(readers, func(reader int) error {
		f, err := os.Open(filepath.Join(dir, "blob"))
		if err != nil {
			return err
		}
		defer f.Close()
		_, err = io.CopyBuffer(struct{ io.Writer }{io.Discard}, io.NewSectionReader(f, int64(reader)*gib/readers, gib/readers), make([]byte, 128<<10))
		return err
	})
}

func together(n int, do func(i int) error) {
	var all sync.WaitGroup
	errs := make([]error, n)
	for i := range n {
		all.Go(func() { errs[i] = do(i) })
	}
	all.Wait()
	for _, err := range errs {
		check(err)
	}
}

// mountStatus is a part of what `erisfs status --json` says.
type mountStatus struct {
	PID int `json:"pid"`
}

func (l *lab) status(dir string) mountStatus {
	var all []mountStatus
	check(json.Unmarshal([]byte(l.erisfs("status", dir, "--json").output), &all))
	return all[0]
}
