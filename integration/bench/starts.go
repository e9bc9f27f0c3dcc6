//go:build linux

package main

import (
	"fmt"
	"os"
	"slices"
)

const (
	downloading = "download, unpack and run"
	sequential  = "--read-ahead sequential"
)

func measureStarts(l *lab) {
	for _, p := range programs {
		l.startsOnBroadband(p)
		for _, over := range []link{narrow, nearby} {
			job := fmt.Sprintf("%s at %v", p.name, over)
			if l.rows.has(against(job, sequential)) {
				s := l.packed(p.source(l))
				seconds := l.inTurn(l.coldStart(p, s, over, new(traffic)), l.coldStart(p, s, over, new(traffic), "--read-ahead", "sequential"))
				l.report.ratio(job, seconds[0], sequential, seconds[1], "s")
			}
		}
	}
}

// startsOnBroadband measures three rows, which have sides in common.
func (l *lab) startsOnBroadband(p program) {
	job := fmt.Sprintf("%s at %v", p.name, broadband)
	listJob := fmt.Sprintf("%s with a start-up list at %v", p.name, broadband)
	wantTime, wantBytes := l.rows.has(against(job, downloading)), l.rows.has(against(job, sequential))
	wantList := l.rows.has(against(listJob, downloading))
	if !wantTime && !wantBytes && !wantList {
		return
	}
	s := l.packed(p.source(l))
	const plainSide, sequentialSide, listSide, downloadSide, sideCount = 0, 1, 2, 3, 4
	var seen [sideCount]traffic
	sides := slices.Repeat([]func() float64{func() float64 { return 0 }}, sideCount)
	if wantTime || wantBytes {
		sides[plainSide] = l.coldStart(p, s, broadband, &seen[plainSide])
	}
	if wantBytes {
		sides[sequentialSide] = l.coldStart(p, s, broadband, &seen[sequentialSide], "--read-ahead", "sequential")
	}
	if wantList {
		sides[listSide] = l.coldStart(p, l.withStartupList(p, s), broadband, &seen[listSide])
	}
	if wantTime || wantList {
		sides[downloadSide] = l.downloadAndStart(p, broadband, &seen[downloadSide])
	}
	seconds := l.inTurn(sides...)
	fetched := func(job string, ours int, other string, theirs int) {
		l.report.ratio(job+", fetched", seen[ours].bytes/1e6, other, seen[theirs].bytes/1e6, "MB")
	}
	if wantTime {
		l.report.charted(job, seconds[plainSide], downloading, seconds[downloadSide])
		fetched(job, plainSide, downloading, downloadSide)
	}
	if wantBytes {
		l.report.ratio(job, seconds[plainSide], sequential, seconds[sequentialSide], "s")
		fetched(job, plainSide, sequential, sequentialSide)
	}
	if wantList {
		l.report.charted(listJob, seconds[listSide], downloading, seconds[downloadSide])
		fetched(listJob, listSide, downloading, downloadSide)
	}
}

// runProgram starts a program from a tree, and waits for its end.
func (l *lab) runProgram(p program, tree string) {
	l.shell(`cd "$2"; `+p.script, tree, must(os.MkdirTemp(l.work(""), "run")))
}

// coldStart times mounting with an empty cache and running a program. It sets seen.
func (l *lab) coldStart(p program, s subject, over link, seen *traffic, flags ...string) func() float64 {
	from := l.publish(s.store)
	return func() float64 {
		l.warm(s.store)
		r := newRelay(from.server, over)
		mount := l.erisfsMount(l.binary, s.urn, append([]string{"--store", r.url + from.path, "--cache-dir", l.fresh("cache")}, flags...)...)
		var unmount func()
		seconds := timed(func() {
			var dir string
			dir, unmount = mount()
			l.runProgram(p, dir)
		})
		unmount()
		*seen = r.close()
		return seconds
	}
}

// downloadAndStart times unpacking a .tar.zst as it arrives and running a program. It sets seen.
func (l *lab) downloadAndStart(p program, over link, seen *traffic) func() float64 {
	tarball := l.tarball(p.source(l))
	from := l.publish(tarball)
	return func() float64 {
		l.warm(tarball)
		// Each run unpacks to a place of its own: ext4 is slow to reuse inodes that were just freed.
		dir := must(os.MkdirTemp(l.work(""), "unpacked"))
		r := newRelay(from.server, over)
		seconds := timed(func() {
			l.shell(`curl --fail --silent --show-error "$1" | tar --zstd -xC "$2"`, r.url+from.path, dir)
			l.runProgram(p, dir)
		})
		*seen = r.close()
		return seconds
	}
}

// withStartupList records what a program reads, and packs its tree again with that list.
func (l *lab) withStartupList(p program, s subject) subject {
	list := l.fresh("startup-list")
	dir, unmount := l.erisfsMount(l.binary, s.urn, "--store", s.store, "--record", list)()
	l.runProgram(p, dir)
	unmount()
	s.store = l.copyOfStore(s)
	s.urn = l.erisfs("pack", s.source, "--store", s.store, "--startup", list).output
	return s
}
