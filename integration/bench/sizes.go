//go:build linux

package main

import (
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
)

func measureSizes(l *lab) {
	tree := func() subject { return l.packed(l.linux(false)) }
	blob := func() subject { return l.packed(l.blob(gib)) }
	// edited has a script make $2 from the source $1.
	edited := func(s subject, script string) string {
		dir := l.fresh("edited")
		l.shell(script, s.source, dir)
		return dir
	}
	growth := func(name string, s subject, source string) {
		l.report.figure(name, 100*l.added(s, source)/storedBytes(s.store), "%")
	}
	const touchAll = `cp -a "$1" "$2"; find "$2" -exec touch -h {} +`

	l.row("Size of the packed tree", func(name string) {
		l.report.ratio(name, storedBytes(tree().store)/1e6, "mksquashfs", storedBytes(l.image(tree().source))/1e6, "MB")
	})
	l.row("Added by the tree's next release", func(name string) { growth(name, tree(), l.linux(true)) })
	l.row("Added by the tree's next release, with --base", func(name string) {
		l.report.figure(name, l.added(tree(), l.linux(true), "--base", tree().urn)/1e6, "MB")
	})
	l.row("Added by touching every file", func(name string) { growth(name, tree(), edited(tree(), touchAll)) })
	l.row("tar -c after 20 thin updates", func(name string) { l.updates(name, tree(), edited(tree(), touchAll)) })
	l.row("Added by renaming the blob", func(name string) {
		growth(name, blob(), edited(blob(), `mkdir "$2"; ln "$1/blob" "$2/renamed"`))
	})
	l.row("Added by one byte in front of the blob", func(name string) {
		growth(name, blob(), edited(blob(), `mkdir "$2"; { printf x; cat "$1/blob"; } >"$2/blob"`))
	})
	if !l.rows.listOnly {
		l.fresh("edited")
	}
}

// added packs a source into a copy of a subject's store, and returns its growth in bytes.
func (l *lab) added(s subject, source string, flags ...string) float64 {
	store := l.copyOfStore(s)
	l.erisfs(append([]string{"pack", source, "--store", store}, flags...)...)
	return storedBytes(store) - storedBytes(s.store)
}

func (l *lab) copyOfStore(s subject) string {
	store := l.fresh("out")
	l.run("cp", "-al", s.store, store)
	return store
}

// thinUpdates makes 20 of a tree in a subject's store, each of as many files as a
// Linux release changes. It returns the last one's URN.
func (l *lab) thinUpdates(thin subject, dir string) string {
	const updates, filesEach = 20, 425
	var files []string
	check(filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() && filepath.Ext(path) == ".c" {
			files = append(files, path)
		}
		return err
	}))
	random := rand.New(rand.NewPCG(1, 1))
	for update := range updates {
		for range filesEach {
			f := must(os.OpenFile(files[random.IntN(len(files))], os.O_WRONLY|os.O_APPEND, 0))
			must(f.WriteString("/* update " + strconv.Itoa(update) + " */\n"))
			check(f.Close())
		}
		thin.urn = l.erisfs("pack", dir, "--store", thin.store, "--base", thin.urn).output
	}
	return thin.urn
}

// updates reads a tree after 20 thin updates.
func (l *lab) updates(name string, s subject, dir string) {
	thin := subject{store: l.copyOfStore(s), urn: s.urn}
	thin.urn = l.thinUpdates(thin, dir)
	whole := subject{store: thin.store, urn: l.erisfs("pack", dir, "--store", thin.store).output}
	seconds := l.inTurn(l.tar().on(l.localMount(thin)), l.tar().on(l.localMount(whole)))
	l.report.ratio(name, seconds[0], "a fresh pack", seconds[1], "s")
}
