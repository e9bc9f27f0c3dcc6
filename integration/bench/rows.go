//go:build linux

package main

import (
	"fmt"
	"regexp"
)

// A selection says which rows of the report to measure.
type selection struct {
	// pattern is nil for all rows.
	pattern  *regexp.Regexp
	listOnly bool
	matched  int
}

// has reports whether to measure the row with this name.
func (s *selection) has(name string) bool {
	if s.pattern != nil && !s.pattern.MatchString(name) {
		return false
	}
	s.matched++
	if s.listOnly {
		fmt.Println(name)
	}
	return !s.listOnly
}

// row measures a row if it is selected.
func (l *lab) row(name string, measure func(name string)) {
	if l.rows.has(name) {
		measure(name)
	}
}

// against names the row that compares a job with a peer.
func against(job, peer string) string { return job + ", against " + peer }

// A peer is another way to mount a source.
type peer struct {
	name  string
	mount func(source string) mounter
	// once is for a peer too slow to run in every round.
	once    bool
	charted bool
}

// compare times a workload on our mount of a source and on those of the selected
// peers. It reports whether any was selected.
func (l *lab) compare(job string, source func() string, work workload, ours func(source string) mounter, peers ...peer) bool {
	var selected []peer
	for _, p := range peers {
		if l.rows.has(against(job, p.name)) {
			selected = append(selected, p)
		}
	}
	if len(selected) == 0 {
		return false
	}
	sides := []func() float64{work.on(ours(source()))}
	for _, p := range selected {
		side := work.on(p.mount(source()))
		if p.once {
			seconds := side()
			side = func() float64 { return seconds }
		}
		sides = append(sides, side)
	}
	seconds := l.inTurn(sides...)
	for i, p := range selected {
		if p.charted {
			l.report.charted(job, seconds[0], p.name, seconds[i+1])
		} else {
			l.report.ratio(job, seconds[0], p.name, seconds[i+1], "s")
		}
	}
	return true
}
