//go:build linux && interop

package integration

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

var editSeeds = flag.Uint64("edit-seeds", 1, "how many series of random edits each overlay gets")

// An overlayCase is a way to get a writable mount.
type overlayCase struct {
	name, overlay string
	// as goes in front of a command, after privateSetup.
	as, flags string
	// movesDirectories means that mv need not copy a directory, which breaks hard links.
	movesDirectories bool
	ignore           treetest.Aspect
}

var overlayCases = []overlayCase{
	{name: "the kernel's", overlay: "kernel", flags: "-o allow_other", movesDirectories: true},
	{name: "the kernel's in a user namespace", overlay: "kernel-userxattr", as: "guest unshare -rm", flags: "-o allow_other", ignore: treetest.Owners},
	{name: "fuse-overlayfs as root", overlay: "fuse-overlayfs", flags: "--fuse-overlayfs"},
	{name: "fuse-overlayfs as an ordinary user", overlay: "fuse-overlayfs", as: "guest"},
}

// editsSetup makes the tree S, whose names are those that edits choose from.
const editsSetup = `
	mkdir -p S/{a,b,c}/{a,b} S/kept; cd S
	for d in . {a,b,c} {a,b,c}/{a,b}; do
		seq -f "$d %g" 3000 >$d/f; echo "$d" | tee $d/origin >$d/g; seq 9 >$d/h; truncate -s 300000 $d/h
	done
	ln -s f a/l; ln -s nowhere b/l; chmod 444 g b/g; chmod 750 c
	setfattr -n user.old -v kept f a/f b b/a
	echo twice >kept/one; ln kept/one kept/two; mkfifo kept/fifo
	if chown 7:8 a/f 2>/dev/null; then chown -R 9:10 b; fi
	find . -exec touch -h -d @1000000000.5 {} +
	cd ..; cp -a S copy
`

// randomEdits returns a script that prints the number of each edit that fails.
func (c overlayCase) randomEdits(r *rand.Rand, count int, links, moves bool) string {
	one := func(of ...string) string { return of[r.IntN(len(of))] }
	dir := func() string { return one("a", "b", "c", "a/a", "a/b", "b/a", "c/b", "d", "a/d") }
	file := func() string { return one(".", dir(), dir(), dir()) + "/" + one("f", "f", "g", "h", "l", "n") }
	either := func() string { return one(file(), file(), dir()) }
	edits := []func() string{
		func() string { return fmt.Sprintf("seq %d >%s", r.IntN(5000), file()) },
		func() string { return fmt.Sprintf("echo %d >>%s", r.Int(), file()) },
		func() string {
			return fmt.Sprintf("echo x | dd of=%s bs=1 seek=%d conv=notrunc", file(), r.IntN(400_000))
		},
		func() string { return fmt.Sprintf("truncate -s %d %s", r.IntN(3)*r.IntN(200_000), file()) },
		func() string { return fmt.Sprintf("fallocate -p -o 4096 -l 8192 %s", file()) },
		func() string {
			return fmt.Sprintf("echo x | dd of=%s/sparse%d bs=4096 seek=%d", dir(), r.Int(), 9+r.IntN(99))
		},
		func() string { return "rm " + file() },
		func() string { return "mkdir -p " + dir() },
		func() string {
			return fmt.Sprintf("d=%s; rm -rf $d && %s", dir(), one("mkdir $d", "mkdir $d && seq 5 >$d/f", "seq 5 >$d", ":"))
		},
		func() string { return fmt.Sprintf("f=%s; rm $f && mkdir $f", file()) },
		func() string { return fmt.Sprintf("mv -fT %s %s", file(), file()) },
		func() string { return fmt.Sprintf("ln -s /absent/%d %s", r.Int(), file()) },
		func() string { return fmt.Sprintf("chmod %s %s", one("700", "755", "4711", "1777"), either()) },
		func() string { return fmt.Sprintf("touch -h -d @%d.25 %s", r.IntN(1_500_000_000), either()) },
		func() string {
			return fmt.Sprintf("setfattr -n user.%s -v %d %s", one("old", "new"), r.Int(), either())
		},
		func() string { return "setfattr -x user.old " + one("f", "a/f", "b", "b/a") },
	}
	move := func() string { return fmt.Sprintf("mv -T %s %s", dir(), one(dir(), "d", "e", "c/e")) }
	if c.overlay == "fuse-overlayfs" {
		// It brings back a directory of the base whose replacement is moved away.
		move = func() string {
			return fmt.Sprintf("d=%s; { [[ $d = *d ]] || grep -qx $d $d/origin; } && mv -T $d %s", dir(), one("d", "e", "c/e", "a/d"))
		}
	}
	if links {
		edits = append(edits, slices.Repeat([]func() string{func() string { return fmt.Sprintf("ln -fT %s %s", file(), file()) }}, 2)...)
	}
	if moves {
		edits = append(edits, slices.Repeat([]func() string{move}, 2)...)
	}
	var script strings.Builder
	for range count {
		edit := edits[r.IntN(len(edits))]()
		fmt.Fprintf(&script, "{ %s; } 2>/dev/null || echo %q\n", edit, strings.ReplaceAll(edit, "$", ""))
	}
	return script.String()
}

func TestInteropCommitEqualsAPlainCopyAfterRandomEdits(t *testing.T) {
	for i, c := range overlayCases {
		for seed := range *editSeeds {
			t.Run(fmt.Sprint(c.name, ", seed ", seed), func(t *testing.T) {
				t.Parallel()
				c.checkEdits(newUser(t), rand.New(rand.NewPCG(seed, uint64(i))))
			})
		}
	}
}

// checkEdits edits, mounts again, edits further, and commits.
func (c overlayCase) checkEdits(u *user, r *rand.Rand) {
	const edits = 70
	u.write("edits1", []byte(c.randomEdits(r, edits, c.movesDirectories, true)))
	u.write("edits2", []byte(c.randomEdits(r, edits, true, c.movesDirectories)))
	u.write("steps", []byte(`cd guest; export HOME=$PWD`+editsSetup+`
		erisfs pack S --name base
		for edits in edits1 edits2; do
			erisfs mount --writable base M `+c.flags+`
			erisfs status --json M | grep '"overlay": "`+c.overlay+`"'
			(cd copy; bash ../../$edits) >>failed-in-copy
			(cd M; bash ../../$edits) >>failed-in-mount
			erisfs unmount M
		done
		diff failed-in-copy failed-in-mount
		erisfs commit M >thin.urn; erisfs commit M --full >full.urn
		erisfs diff --exit-code @thin.urn @full.urn
		diff <(erisfs diff M) <(erisfs diff base @thin.urn)
		erisfs mount --writable base M `+c.flags+`
		erisfs pack M >shown.urn; erisfs unmount M
		# fuse-overlayfs may show the names of one file as separate files.
		erisfs diff @shown.urn @thin.urn | sed '/ (links)$/d' | diff - /dev/null`))
	u.privately(c.as+` bash -euo pipefail steps`, "")

	failed, err := os.ReadFile(u.path("guest/failed-in-copy"))
	must(u.t, err)
	if n := strings.Count(string(failed), "\n"); n > edits*3/2 {
		u.t.Errorf("%d of %d edits failed, which leaves too little to compare", n, 2*edits)
	}
	want := treetest.OfDir(u.t, u.path("guest/copy"))
	got := treetest.OfDir(u.t, u.mount("@guest/thin.urn", "--store", "guest/.local/share/erisfs/blocks"))
	for path, node := range want {
		other, found := got[path]
		if !found {
			continue
		}
		// Each edit was made at another moment in the two. And fuse-overlayfs keeps
		// neither the time of a directory that it copies into, nor that of a symlink.
		if time.Since(node.ModTime) < time.Hour || c.overlay == "fuse-overlayfs" && node.Type != archive.TypeFile {
			node.ModTime = other.ModTime
		}
		// An overlay may fill the holes of a file that it copies.
		if !strings.Contains(path, "sparse") {
			node.Data = other.Data
		}
		want[path] = node
	}
	treetest.Equal(u.t, want, got, c.ignore)
}
