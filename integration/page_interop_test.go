//go:build interop

package integration

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/browser"
)

const hostileName = `<img src=x onerror="document.title='run'">`

// pageLayouts are the stores that the page must read.
var pageLayouts = []string{"sharded", "packed"}

// writeAlbum makes the folder "album", and returns its largest file.
func (u *user) writeAlbum() []byte {
	large := noise(7, 5<<20+17)
	u.write("album/2024/large.bin", large)
	u.write("album/2024/notes 100%.txt", []byte("Grüße aus dem Archiv\n"))
	u.write("album/2024/empty", nil)
	u.write("album/day10.txt", []byte("ten"))
	u.write("album/day9.txt", []byte("the ninth day"))
	u.write("album/"+hostileName, nil)
	u.write("album/not utf-8 \xff.", []byte("Latin-1: \xe4"))
	must(u.t, os.Symlink("2024", u.path("album/latest")))
	return large
}

// browseAlbum lists and downloads, which every browser and host must allow.
func (p tab) browseAlbum(link string, large []byte) {
	p.t.Helper()
	p.open(link)
	p.wantNames("2024", hostileName, "day9.txt", "day10.txt", "latest", `not utf-8 \xff.`)
	p.enter("2024")
	want := map[string][]byte{"2024/": {}, "2024/empty": {}, "2024/large.bin": large, "2024/notes 100%.txt": []byte("Grüße aus dem Archiv\n")}
	if got := unzip(p.t, p.download("Download .zip", "2024.zip")); !maps.EqualFunc(got, want, bytes.Equal) {
		p.t.Errorf("the zip has %d entries, and differs from the folder", len(got))
	}
	p.enter("large.bin")
	p.shows("no preview")
	p.wantDownload("large.bin", large)
}

func TestInteropPageListsAndDownloadsFromRealHosts(t *testing.T) {
	u := newUser(t)
	large := u.writeAlbum()
	var urn string
	for _, layout := range pageLayouts {
		urn = u.line("pack", "album", "--store", layout+"?layout="+layout)
		u.addPage(layout)
	}
	u.run("copy", urn, "--store", "packed", "--to", "packed/album.erispack")
	nginx, python := u.nginx("", "types { text/html html; text/javascript js; }"), u.pythonServer()
	for _, name := range []string{"Chromium", "Firefox"} {
		t.Run(name, func(t *testing.T) {
			var p tab
			if name == "Firefox" {
				p = startFirefox(t)
			} else {
				p, _ = startChromium(t)
			}
			for _, host := range []string{nginx, python} {
				p.open("http://" + host + "/packed/#http://" + host + "/packed/album.erispack#" + urn + "/day9.txt")
				p.shows("the ninth day")
				for _, layout := range pageLayouts {
					p.browseAlbum("http://"+host+"/"+layout+"/#"+urn, large)
					spooled := p.eval(`navigator.storage.getDirectory().then(top => top.getDirectoryHandle("erisfs-spool")).then(spool => Array.fromAsync(spool.keys())).then(names => names.length)`)
					if want := map[string]string{"Chromium": "0", "Firefox": "2"}[name]; spooled != want {
						t.Errorf("%s downloads lie in the spool, want %s", spooled, want)
					}
				}
			}
		})
	}
}

func TestInteropPageWorksWithoutAServiceWorker(t *testing.T) {
	u := newUser(t)
	large := u.writeAlbum()
	u.shell("truncate -s 513M album/2024/zeros && mkdir huge && mv album/2024/zeros huge")
	urn, huge := u.line("pack", "album", "--store", "site"), u.line("pack", "huge", "--store", "site")
	u.addPage("site")
	site := "http://" + strings.Replace(u.pythonServer(), "127.0.0.1", browser.InsecureHost, 1) + "/site/#"
	p, _ := startChromium(t)
	p.browseAlbum(site+urn, large)
	if got := p.eval("navigator.serviceWorker"); got != "undefined" {
		t.Errorf("the page has %s", got)
	}
	p.open(site + huge + "/zeros")
	p.click("Download")
	p.shows("at most 512 MiB")
}

// recordingHost serves the user's home, and fails the test if a request shows a key.
// It counts the bytes that it sends.
func (u *user) recordingHost(sent *atomic.Int64, key *string) string {
	files := http.FileServer(http.Dir(u.home))
	host := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, _ := httputil.DumpRequest(r, true) // a test server's requests are sound
		if bytes.Contains(request, []byte((*key)[len(*key)-40:])) || bytes.Contains(request, []byte("Referer")) && strings.Contains(r.Referer(), "#") {
			u.t.Errorf("the host saw the key:\n%s", request)
		}
		if strings.Contains(r.URL.Path, "leak") {
			u.t.Errorf("something from the archive ran, and asked for %s", r.URL)
		}
		files.ServeHTTP(countingWriter{w, sent}, r)
	}))
	u.t.Cleanup(host.Close)
	return host.URL
}

type countingWriter struct {
	http.ResponseWriter
	sent *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.sent.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}

func TestInteropPageSortsFiltersAndPreviews(t *testing.T) {
	u := newUser(t)
	u.writeAlbum()
	const script = `<script>fetch("/leak"); parent.document.title = "run"</script>`
	u.write("album/media/page.html", []byte("<h1>Hello</h1>"+script))
	u.write("album/media/drawing.svg", []byte(`<svg xmlns="http://www.w3.org/2000/svg" width="33" height="22">`+script+`</svg>`))
	u.write("album/media/fake.pdf", []byte("<html>"+script))
	u.write("album/media/sound.wav", silence(600))
	// Noise keeps the video large, so that seeking shows in what is fetched.
	u.shell(`cd album/media && ffmpeg -v error -f lavfi -i testsrc=size=64x48 -frames:v 1 picture.png &&
		ffmpeg -v error -f lavfi -i 'nullsrc=size=320x240:rate=10:duration=120,geq=random(1)*255:128:128' -frames:v 10 -c:v libx264 -preset ultrafast -pix_fmt yuv420p -qp 20 ../../second.mp4 &&
		ffmpeg -v error -stream_loop 119 -i ../../second.mp4 -c copy -movflags faststart video.mp4`)
	video, err := os.Stat(u.path("album/media/video.mp4"))
	must(t, err)
	layout := pageLayouts[len(pageLayouts)-1]
	urn := u.line("pack", "album", "--store", "site?layout="+layout)
	u.addPage("site")
	var sent atomic.Int64
	link := u.recordingHost(&sent, &urn) + "/site/#" + urn
	p, chromium := startChromium(t)

	p.open(strings.Replace(link, "/#urn:", "/index.html#urn%3A", 1) + ".")
	p.wantNames("2024", "media", hostileName, "day9.txt", "day10.txt", "latest", `not utf-8 \xff.`)
	if got := sent.Load(); got > 2<<20 {
		t.Errorf("the page and the top folder took %d bytes", got)
	}
	if got, want := p.eval(`document.getElementById("command").value`), "erisfs mount '"+link+"' ~/archive"; got != want {
		t.Errorf("the command is %q", got)
	}
	p.shows("whoever serves this page could change it")
	p.eval(`Object.assign(document.getElementById("filter"), {value: "DAY"}).dispatchEvent(new Event("input"))`)
	p.wantNames("day9.txt", "day10.txt")
	p.click("Name")
	p.wantNames("day10.txt", "day9.txt")
	p.click("Size")
	p.wantNames("day9.txt", "day10.txt")

	p.open(link + "/latest/notes%20100%25.txt")
	p.shows("Grüße aus dem Archiv")
	p.enter("Archive")
	p.enter(`not utf-8 \xff.`)
	p.shows("Latin-1: ä")
	p.eval("location.reload()")
	p.shows("Latin-1: ä")

	preview := func(name, shown string) {
		t.Helper()
		p.eval(fmt.Sprintf(`location.hash = "%s/media/%s"`, urn, name))
		p.await(`(e => e && (` + shown + `))(document.querySelector("#preview > *"))`)
	}
	preview("page.html", `e.textContent.startsWith("<h1>Hello")`)
	preview("drawing.svg", `e.naturalWidth === 33 && e.src.startsWith("data:")`)
	preview("fake.pdf", `e.tagName === "IFRAME"`)
	preview("picture.png", `e.naturalWidth === 64`)
	preview("sound.wav", `e.duration === 600`)
	sent.Store(0)
	preview("video.mp4", `e.videoWidth === 320`)
	seek := `new Promise(done => Object.assign(document.querySelector("video"), {onseeked: e => done(e.target.currentTime + " " + (e.target.readyState >= 2)), currentTime: 110}))`
	if got := p.eval(seek); got != "110 true" || sent.Load() > video.Size()/2 {
		t.Errorf("seeking gave %q, and fetched %d bytes of %d", got, sent.Load(), video.Size())
	}
	if got := p.eval("document.title"); got != "video.mp4 · erisfs" {
		t.Errorf("the title is %q", got)
	}

	must(t, chromium.Resize(360, 700))
	p.enter("Archive")
	if got := p.eval("document.documentElement.scrollWidth"); got != "360" {
		t.Errorf("a phone has to scroll sideways, to %s pixels", got)
	}
}

func TestInteropPageSavesNoFileWithADamagedBlock(t *testing.T) {
	u := newUser(t)
	u.write("tree/large", noise(1, 6<<20))
	u.write("tree/small", []byte("still readable"))
	urn := u.line("pack", "tree", "--store", "site?layout=packed")
	u.write("other/file", nil)
	u.addPage("site")
	packs, err := filepath.Glob(u.path("site/data/*/*.bin"))
	must(t, err)
	pack, err := os.ReadFile(packs[0])
	must(t, err)
	pack[len(pack)*2/3] ^= 1
	must(t, os.WriteFile(packs[0], pack, 0o644))
	site := "http://" + u.pythonServer() + "/site/#"
	chromium, _ := startChromium(t)
	for _, p := range []tab{chromium, startFirefox(t)} {
		p.open(site + urn + "/large")
		p.click("Download")
		p.shows("Not saved. A block is damaged")
		p.enter("Archive")
		p.enter("small")
		p.shows("still readable")
		eventually(t, "no short file is left", func() bool {
			left, err := os.ReadDir(p.Downloads())
			return err == nil && len(left) == 0
		})
	}
	for fragment, want := range map[string]string{
		urn[:60]: "This link is not complete", urn + "/nothing": "Not in this archive", "": "Open an archive",
		u.line("pack", "other"): "A block is missing", u.line("verify-cap", u.line("pack", "other")): "This link cannot read",
	} {
		chromium.open(site + fragment)
		chromium.shows(want)
	}
}

func TestInteropPageFollowsANameOfThinUpdates(t *testing.T) {
	p, _ := startChromium(t)
	for _, layout := range pageLayouts {
		p := tab{t, p.Browser}
		u := newUser(t)
		store := "site?layout=" + layout
		kept := noise(3, 2<<20)
		u.write("tree/kept", kept)
		first := u.line("pack", "tree", "--store", store)
		key := u.line("name", "new", "site")
		u.run("name", "publish", "site", first, "--store", store)
		u.addPage("site")
		link := "http://" + u.nginx("", "types { text/html html; text/javascript js; } expires 1d;") + "/site/#" + key
		p.open(link)
		p.wantNames("kept")

		u.write("tree/new", []byte("news"))
		u.run("name", "publish", "site", u.line("pack", "tree", "--base", first, "--store", store), "--store", store)
		p.open(link)
		p.wantNames("kept", "new")
		p.shows("Version 2")
		p.enter("kept")
		p.wantDownload("kept", kept)
		p.open(link + "@1")
		p.wantNames("kept")

		u.shell("rm site/names/*/2")
		p.open(link)
		p.shows("The host has an older version")
	}
}

func TestInteropPageReadsAStoreElsewhereOnlyWithCORS(t *testing.T) {
	u := newUser(t)
	large := u.writeAlbum()
	urn := u.line("pack", "album")
	u.addPage("trusted")
	page := "http://" + u.pythonServer()
	p, _ := startChromium(t)

	p.open(page + "/trusted/")
	link := u.serve("--cors", page).url + "/#" + urn
	p.eval(fmt.Sprintf(`document.getElementById("pasted").value = %q`, " <"+link+">"))
	p.click("Open")
	p.shows("day10.txt")
	p.browseAlbum(page+"/trusted/#"+link, large)

	p.open(page + "/trusted/#" + u.serve().url + "/#" + urn)
	p.shows("allow other sites to read it")
}
