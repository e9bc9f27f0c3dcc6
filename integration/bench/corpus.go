//go:build linux

package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
)

const (
	gib           = 1 << 30
	releaseCommit = "db88562"
)

// prepare installs the peers and makes an empty place to work in.
func (l *lab) prepare() {
	check(os.MkdirAll(l.dir, 0o755))
	l.workDir = must(os.MkdirTemp(l.dir, "work-"))
	l.undo = append(l.undo, func() {
		if err := os.RemoveAll(l.workDir); err != nil {
			fmt.Fprintln(os.Stderr, "bench:", err)
		}
	})
	const packages = "chromium curl debootstrap fuse3 nginx-light rclone restic squashfs-tools squashfuse xz-utils zstd"
	onHost(l.work(""), `dpkg -s $1 >/dev/null 2>&1 || { apt-get update -qq && apt-get install -y -qq --no-install-recommends $1; }`, packages)
}

// onHost runs a script in the caller's own environment, which may name a proxy.
func onHost(dir, script string, args ...string) string {
	cmd := exec.Command("bash", append([]string{"-euo", "pipefail", "-c", script, "bash"}, args...)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "DEBIAN_FRONTEND=noninteractive")
	return complete(cmd).output
}

// corpus returns a directory that fill makes once for all runs.
func (l *lab) corpus(name string, fill func(dir string)) string {
	return l.makeOnce(filepath.Join(l.dir, name), fill)
}

// makeOnce has fill make a directory, unless it exists. Of several runs that
// need it at the same time, one makes it and the others wait.
func (l *lab) makeOnce(dir string, fill func(dir string)) string {
	check(os.MkdirAll(filepath.Dir(dir), 0o755))
	lock := must(os.Create(filepath.Join(filepath.Dir(dir), "."+filepath.Base(dir)+".lock")))
	defer lock.Close()
	check(syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	if _, err := os.Stat(dir); err != nil {
		fmt.Fprintln(os.Stderr, "making", dir)
		partial := l.fresh("partial-" + filepath.Base(dir))
		check(os.Mkdir(partial, 0o755))
		fill(partial)
		syscall.Sync()
		check(os.Rename(partial, dir))
	}
	return dir
}

// release returns the binary of the release, built from this repository's history.
func (l *lab) release() string {
	return filepath.Join(l.corpus("release-"+releaseCommit, func(dir string) {
		onHost("", `mkdir "$2"; git archive "$1" | tar -xC "$2"; CGO_ENABLED=0 go build -C "$2" -o "$3/erisfs" ./cmd/erisfs`,
			releaseCommit, l.fresh("release"), dir)
	}), "erisfs")
}

// linux returns the last release but one of Debian's Linux source, or with next the last.
func (l *lab) linux(next bool) string {
	name, place := "linux-old", 0
	if next {
		name, place = "linux-new", 1
	}
	return l.corpus(name, func(dir string) {
		// The package's name holds the kernel series of this Debian.
		offered := strings.Split(onHost(dir, `apt-get update -qq
			package=$(apt-cache depends linux-source | grep -om1 'linux-source-[0-9.]*')
			apt-cache madison "$package" | awk '/Packages$/ {print $1 "=" $3}' | sort -uV | tail -2`), "\n")
		if len(offered) != 2 {
			check(fmt.Errorf("two releases of the Linux source are needed, and apt offers %q", offered))
		}
		onHost(l.work(""), `apt-get download -qq "$1"
			dpkg-deb --fsys-tarfile linux-source*.deb | tar -xO --wildcards './usr/src/linux-source*.tar.xz' | tar -xJ -C "$2" --strip-components=1
			rm linux-source*.deb`, offered[place], dir)
	})
}

// blob returns a directory with one file, "blob", of random bytes.
func (l *lab) blob(size int64) string {
	return l.corpus(fmt.Sprintf("blob-%dM", size>>20), func(dir string) {
		f := must(os.Create(filepath.Join(dir, "blob")))
		must(io.CopyBuffer(struct{ io.Writer }{f}, io.LimitReader(rand.NewChaCha8([32]byte{}), size), make([]byte, 1<<20)))
		check(f.Close())
	})
}

// manyFiles returns a tree of files of a few lines each, in directories of 1,000.
func (l *lab) manyFiles(count int) string {
	return l.corpus(fmt.Sprintf("files-%d", count), func(dir string) {
		random := rand.New(rand.NewPCG(1, 1))
		for i := range count {
			path := filepath.Join(dir, manyFilesName(i))
			if i%1000 == 0 {
				check(os.Mkdir(filepath.Dir(path), 0o755))
			}
			var text []byte
			for range 1 + random.IntN(20) {
				text = fmt.Appendf(text, "sample %d: %x\n", i, random.Uint32())
			}
			check(os.WriteFile(path, text, 0o644))
		}
	})
}

func manyFilesName(i int) string { return fmt.Sprintf("part-%04d/sample-%07d.txt", i/1000, i) }

// warm reads a file or a tree into the page cache, which some hosts empty of
// whatever has lain unused for a minute.
func (l *lab) warm(path string) {
	// Status 1 is for files that change meanwhile, as a cache's do when its keeper ends.
	l.shell(`{ tar -C "$(dirname "$1")" -c "$(basename "$1")" || test $? = 1; } | cat >/dev/null`, path)
}

// warmed mounts once what the mount will read is in the page cache.
func (l *lab) warmed(path string, mount mounter) mounter {
	return func() (string, func()) {
		l.warm(path)
		return mount()
	}
}

// storedBytes adds up the files at or below a path.
func storedBytes(path string) (total float64) {
	check(filepath.Walk(path, func(_ string, info os.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			total += float64(info.Size())
		}
		return err
	}))
	return total
}
