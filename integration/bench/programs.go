//go:build linux

package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
)

// A program is something to start from a tree of its own.
type program struct {
	name string
	// source returns the tree.
	source func(*lab) string
	// script starts the program from the tree $1, in an empty directory.
	script string
}

var programs = []program{
	{"Python", (*lab).pythonEnvironment, `"$1/bin/python" -B -c 'import pandas, scipy.stats, sklearn.ensemble'`},
	{"Go", (*lab).goTree, `mkdir -p go/telemetry; echo off >go/telemetry/mode
		XDG_CONFIG_HOME=$PWD GOCACHE=$PWD/cache GOROOT=$1 GOTOOLCHAIN=local CGO_ENABLED=0 "$1/bin/go" list -deps net/http`},
	{"gcc", (*lab).debianRoot, `unshare --mount sh -ec 'mount -t tmpfs tmpfs "$1/tmp"; chroot "$1" /usr/bin/gcc -O2 -o /tmp/sample /sample.c -lm' sh "$1"`},
}

func (l *lab) pythonEnvironment() string {
	return l.corpus("python", func(dir string) {
		if _, err := exec.LookPath("micromamba"); err != nil {
			check(errors.New("the Python environment is made with micromamba, which is not in PATH; install it, or choose other rows with -rows"))
		}
		onHost(l.work(""), `rmdir "$1"
			micromamba create --quiet --yes --root-prefix "$2" --prefix "$1" --override-channels --channel conda-forge \
				python=3.12 numpy scipy pandas scikit-learn matplotlib-base
			rm -r "$2"`, dir, l.fresh("mamba"))
	})
}

// goTree returns a copy of the Go installation that runs the benchmark.
func (l *lab) goTree() string {
	return l.corpus("go", func(dir string) { onHost("", `cp -RL --preserve=mode,timestamps "$(go env GOROOT)/." "$1"`, dir) })
}

const sampleProgram = `#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int main(int argc, char **argv) {
	for (int i = 1; i < argc; i++)
		printf("%zu %f\n", strlen(argv[i]), sqrt(atof(argv[i])));
	return 0;
}
`

// debianRoot returns a minimal system of this Debian release with gcc, and /sample.c.
func (l *lab) debianRoot() string {
	return l.corpus("debian", func(dir string) {
		// In a mount namespace, so that an interruption leaves nothing mounted in the tree.
		onHost(l.work(""), `. /etc/os-release
			PATH=$PATH:/usr/sbin unshare --mount debootstrap --variant=minbase --include=gcc,libc6-dev "$VERSION_CODENAME" "$1" >&2
			rm "$1"/var/cache/apt/archives/*.deb`, dir)
		check(os.WriteFile(filepath.Join(dir, "sample.c"), []byte(sampleProgram), 0o644))
	})
}
