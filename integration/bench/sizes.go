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
	tree, blob := l.packed(l.linux(false)), l.packed(l.blob(gib))
	l.report.ratio("Blocks of the tree", storedBytes(tree.store)/1e6, "mksquashfs", storedBytes(tree.image)/1e6, "MB", atMost(1.06))
	share := func(what string, s subject, source string, bound float64) {
		l.report.figure(what, 100*l.added(s, source)/storedBytes(s.store), "%", atMost(bound))
	}
	share("The next release adds", tree, l.linux(true), 17)
	l.report.figure("With --base it adds", l.added(tree, l.linux(true), "--base", tree.urn)/1e6, "MB", atMost(10))

	edited := l.fresh("edited")
	l.shell(`cp -a "$1" "$2"; find "$2" -exec touch -h {} +`, tree.source, edited)
	share("Touching every file adds", tree, edited, 2)
	l.updates(tree, edited)

	l.shell(`mkdir "$2"; ln "$1/blob" "$2/renamed"`, blob.source, l.fresh("edited"))
	share("Renaming the blob adds", blob, edited, 1)
	l.shell(`mkdir "$2"; { printf x; cat "$1/blob"; } >"$2/blob"`, blob.source, l.fresh("edited"))
	share("One byte in front of the blob adds", blob, edited, 1)
	l.fresh("edited")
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

// updates reads a tree after 20 thin updates, each of as many files as a Linux release changes.
func (l *lab) updates(s subject, dir string) {
	const updates, filesEach = 20, 425
	var files []string
	check(filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() && filepath.Ext(path) == ".c" {
			files = append(files, path)
		}
		return err
	}))
	thin, random := subject{store: l.copyOfStore(s), urn: s.urn}, rand.New(rand.NewPCG(1, 1))
	for update := range updates {
		for range filesEach {
			f := must(os.OpenFile(files[random.IntN(len(files))], os.O_WRONLY|os.O_APPEND, 0))
			must(f.WriteString("/* update " + strconv.Itoa(update) + " */\n"))
			check(f.Close())
		}
		thin.urn = l.erisfs("pack", dir, "--store", thin.store, "--base", thin.urn).output
	}
	whole := subject{store: thin.store, urn: l.erisfs("pack", dir, "--store", thin.store).output}
	seconds := l.inTurn(l.tar().on(l.localMount(thin)), l.tar().on(l.localMount(whole)))
	l.report.ratio("tar -c after 20 thin updates", seconds[0], "a fresh pack", seconds[1], "s", atMost(1.3))
}
