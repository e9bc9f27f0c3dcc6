//go:build linux

package main

import (
	"os"
	"path/filepath"
)

func measureChanges(l *lab) {
	l.row("Committing one changed file of the tree, at 50 ms", func(name string) {
		var seen traffic
		seconds := l.inTurn(func() float64 { return l.commitOneFile(l.packed(l.linux(false)), &seen) })
		l.report.figure(name, seconds[0], "s")
		l.report.figure(name+", fetched", seen.bytes/(1<<20), "MiB")
		l.report.figure(name+", with the mount", seen.trips, "round trips")
	})
	l.row("tar -c through a writable mount", func(name string) {
		s := l.packed(l.linux(false))
		writable := func() (string, func()) {
			return l.warmed(s.store, l.erisfsMount(l.binary, s.urn, "--store", s.store, "--writable", "--changes", l.fresh("changes")))()
		}
		seconds := l.inTurn(l.tar().on(writable), l.tar().on(l.localMount(s)))
		l.report.ratio(name, seconds[0], "a read-only mount", seconds[1], "s")
	})
}

// commitOneFile times a commit to a server that holds the base. The cache holds only
// what the change itself read, and seen counts that too.
func (l *lab) commitOneFile(s subject, seen *traffic) float64 {
	// The copy's files are links, which the server never writes to.
	store, token := l.fresh("commit-store"), l.work("token")
	l.run("cp", "-al", s.store, store)
	l.warm(store)
	check(os.WriteFile(token, []byte("a-token-for-the-benchmark"), 0o600))
	from, stop := l.serve(store, "--token-file", token)
	defer stop()

	r := newRelay(from.server, distant)
	flags := []string{"--store", r.url, "--token-file", token, "--cache-dir", l.fresh("cache")}
	dir, unmount := l.erisfsMount(l.binary, s.urn, append(flags, "--writable", "--changes", l.fresh("changes"))...)()
	l.shell(`echo changed >>"$1"`, filepath.Join(dir, smallFile))
	unmount()
	seconds := l.erisfs(append([]string{"commit", dir}, flags...)...).seconds
	*seen = r.close()
	return seconds
}
