//go:build linux

package main

import (
	"fmt"
	"path/filepath"
	"strconv"

	"github.com/erisfs/erisfs/internal/testing/browser"
)

func measurePage(l *lab) {
	l.row("The tree's top folder on screen in Chromium, "+broadband.String(), func(name string) {
		tree, site := l.packed(l.linux(false)), l.fresh("site")
		l.erisfs("publish", tree.urn, "--store", tree.store, "--to", site)
		from := l.publish(site)
		seconds := l.inTurn(func() float64 {
			l.warm(site)
			r := newRelay(from.server, broadband)
			defer r.close()
			return l.timeToListing(r.url, from.path+"/#"+tree.urn)
		})
		l.report.figure(name, seconds[0], "s")

		size := storedBytes(filepath.Join(site, "index.html"))
		for _, file := range must(filepath.Glob(filepath.Join(site, "erisfs-*"))) {
			size += storedBytes(file)
		}
		l.report.figure("The page's four files", size/1e6, "MB")
	})
}

// timeToListing opens a link in a new browser, and returns the seconds from the
// start of the navigation until a frame with the folder's names is drawn.
func (l *lab) timeToListing(origin, path string) float64 {
	chromium := must(browser.StartChromium(l.fresh("browser")))
	defer chromium.Close()
	// A reader's browser is running already, so it first shows the host's "not found".
	check(chromium.Open(origin + "/nothing"))
	must(browser.Await(chromium, `document.title.includes("404") && new Promise(idle => setTimeout(idle, 3000, true))`))
	check(chromium.Open(origin + path))
	const drawn = `document.querySelector("#rows tr") && new Promise(done => requestAnimationFrame(() => done(performance.now())))`
	milliseconds, err := strconv.ParseFloat(must(browser.Await(chromium, drawn)), 64)
	if err != nil {
		check(fmt.Errorf("timing the page: %w", err))
	}
	return milliseconds / 1000
}
