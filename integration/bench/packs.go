//go:build linux

package main

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"strconv"
)

const packedLayout = "?layout=packed"

var gigabit = link{distant.delay, 1000}

// inPacks is like packed, for a store of the packed layout.
func (l *lab) inPacks(source string) subject {
	return l.storeOf(source, "packs", func(store string) string {
		return l.erisfs("pack", source, "--store", store+packedLayout).output
	})
}

func measurePacks(l *lab) {
	tree := func() subject { return l.inPacks(l.linux(false)) }
	blob := func() subject { return l.inPacks(l.blob(gib)) }
	var seen traffic
	static := func(s subject, over link) mounter { return l.remoteMount(s, l.publish(s.store), over, &seen) }

	l.row("Packs: files for the blob", func(name string) { l.report.figure(name, countFiles(blob().store), "") })
	l.row("Packs: S3 PUTs for the blob", func(name string) {
		url, puts := l.bucket()
		l.erisfs("pack", l.blob(gib), "--store", url+"&layout=packed")
		l.report.figure(name, float64(puts.Load()), "")
		l.fresh("bucket")
	})
	l.row("Packs: size of the tree", func(name string) {
		l.report.ratio(name, storedBytes(tree().store)/1e6, "loose", storedBytes(l.packed(tree().source).store)/1e6, "MB")
	})
	l.row("Packs: added by the tree's next release", func(name string) {
		l.report.ratio(name, l.added(tree(), l.linux(true))/1e6, "loose", l.added(l.packed(tree().source), l.linux(true))/1e6, "MB")
	})
	l.row("Packs: mounting and reading a small file, among 1,000 archives", func(name string) {
		l.oneFile(name, l.amongMany(tree(), 1000), smallFile)
	})
	l.row("Packs: the blob at "+gigabit.String(), func(name string) {
		seconds := l.inTurn(l.dd().on(static(blob(), gigabit)))
		l.report.ratio(name, gib/1e6/seconds[0], "the link", gigabit.megabits/8, "MB/s")
		l.report.figure(name+", requests", seen.requests, "")
	})
	l.row("Packs: requests for tar -c", func(name string) {
		l.tar().on(static(tree(), distant))()
		l.report.figure(name, seen.requests, "")
	})
	l.row("Packs: requests for tar -c after 20 thin updates", func(name string) {
		updated := l.storeOf(tree().source, "updated-packs", func(store string) string {
			l.shell(`cp -al "$1" "$2"; cp -a "$3" "$4"`, tree().store, store, tree().source, l.fresh("edited"))
			defer l.fresh("edited")
			return l.thinUpdates(subject{store: store, urn: tree().urn}, l.work("edited"))
		})
		l.tar().on(static(updated, distant))()
		l.report.figure(name, seen.requests, "")
	})
	l.row("Packs: tar -c at 10 requests a second", func(name string) {
		limited := l.publish(tree().store)
		limited.path = limitedPath + limited.path
		seconds := l.inTurn(l.tar().on(l.remoteMount(tree(), limited, distant, &seen)), l.tar().on(static(tree(), distant)))
		l.report.ratio(name, seconds[0], "no limit", seconds[1], "s")
	})
	for _, p := range programs {
		l.row(fmt.Sprintf("Packs: starting %s at %v", p.name, broadband), func(name string) {
			var loose traffic
			seconds := l.inTurn(l.coldStart(p, l.inPacks(p.source(l)), broadband, &seen), l.coldStart(p, l.packed(p.source(l)), broadband, &loose))
			l.report.ratio(name, seconds[0], "loose", seconds[1], "s")
			l.report.ratio(name+", requests", seen.requests, "loose", loose.requests, "")
		})
	}
	l.row("Packs: packing the blob", func(name string) {
		source := l.blob(gib)
		target := func() string {
			l.warm(source)
			return l.fresh("out")
		}
		seconds := l.inTurn(
			func() float64 { return l.synced(l.binary, "pack", source, "--store", target()+packedLayout).seconds },
			func() float64 {
				return l.synced("mksquashfs", append([]string{source, target()}, mksquashfsFlags...)...).seconds
			})
		l.report.charted(name, seconds[0], "mksquashfs", seconds[1])
		l.fresh("out")
	})
	l.row("Packs: a store of 10 million blocks", l.largeStore)
}

func countFiles(dir string) (n float64) {
	check(filepath.WalkDir(dir, func(_ string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			n++
		}
		return err
	}))
	return n
}

// amongMany returns a subject in a store that holds a number of archives in all.
func (l *lab) amongMany(s subject, archives int) subject {
	return l.storeOf(s.source, "many-packs", func(store string) string {
		l.shell(`cp -al "$2" "$3"; mkdir "$4"; cd "$4"
			seq 2 "$5" | xargs -P 4 -I N sh -c 'mkdir N && echo N >N/file && "$0" pack N --store "$1"' "$1" "$3"`,
			l.binary, s.store, store, l.fresh("small"), strconv.Itoa(archives))
		return s.urn
	})
}
