//go:build interop

package integration

import (
	"bytes"
	endian "encoding/binary"
	"fmt"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// chromium runs a headless browser that can resolve nothing but loopback, and
// returns what it prints.
func (u *user) chromium(url string, flags ...string) string {
	u.t.Helper()
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--hide-scrollbars",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--user-data-dir=" + u.t.TempDir(),
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it does not start as root otherwise
	}
	cmd := exec.Command("chromium", slices.Concat(args, flags, []string{url})...)
	cmd.Dir, cmd.Env = u.home, u.env
	r := finish(u.t, cmd)
	if r.code != 0 {
		u.t.Fatalf("chromium: exit %d\n%s", r.code, r.stderr)
	}
	return r.stdout
}

func TestInteropChromiumShowsAListingLightAndDark(t *testing.T) {
	u := newUser(t)
	u.write(`tree/<img src=x onerror="document.title='run'">`, nil)
	url := u.serve("--gateway").url + "/" + u.line("pack", "tree") + "/"
	for scheme, wantLight := range map[string]bool{"0": false, "1": true} {
		dom := u.chromium(url, "--dump-dom", "--screenshot=shot.png", "--window-size=500,700", "--blink-settings=preferredColorScheme="+scheme)
		if !strings.Contains(dom, "&lt;img src=x") || strings.Contains(dom, "<img") {
			t.Errorf("the name is not text:\n%s", dom)
		}
		shot, err := os.ReadFile(u.path("shot.png"))
		must(t, err)
		picture, err := png.Decode(bytes.NewReader(shot))
		must(t, err)
		// The browser's own backgrounds are grey: a tint shows that the style applies.
		if red, green, _, _ := picture.At(2, 2).RGBA(); red > 0x8000 != wantLight || red == green {
			t.Errorf("scheme %s: the background is %v", scheme, picture.At(2, 2))
		}
	}
}

// sitePage tries what a site may and may not do. It keeps an image loading until
// it has finished, since the browser prints the page once all has loaded.
const sitePage = `<!doctype html><meta name="referrer" content="unsafe-url"><link rel="stylesheet" href="style.css">
<img src="%[1]s/counter"><pre id="out"></pre><script type="module">
import {word} from "./module.js";
let finished = false, n = 0;
(function linger() { if (!finished) Object.assign(new Image(), {onerror: linger, src: "none" + n++}); })();
const event = (target, name) => new Promise((resolve, reject) => { target["on" + name] = resolve; target.onerror = reject; });
for (const [name, attempt] of Object.entries({
	module: () => word,
	style: () => getComputedStyle(out).color,
	data: async () => (await fetch("data.txt")).text(),
	origin: () => origin,
	cookie: () => document.cookie,
	storage: () => localStorage.length,
	gateway: async () => (await fetch("/")).status,
	metrics: async () => (await fetch("/metrics")).status,
	worker: () => navigator.serviceWorker.register("module.js"),
	outside: async () => (await fetch("%[1]s/report", {mode: "no-cors"})).type,
	seek: async () => {
		const player = Object.assign(document.createElement("video"), {src: "long.wav"});
		await event(player, "loadedmetadata");
		player.currentTime = 500;
		await event(player, "seeked");
		return player.currentTime;
	},
})) {
	let result = "refused";
	try { result = await attempt(); } catch {}
	out.append(name + "=" + result + ";");
}
finished = true;
</script>`

// silence returns a WAV file: 8,000 one-byte samples a second.
func silence(seconds uint32) []byte {
	size, le := seconds*8000, endian.LittleEndian
	file := append(le.AppendUint32([]byte("RIFF"), 36+size), "WAVEfmt "...)
	for _, field := range []uint32{16, 1 | 1<<16, 8000, 8000, 1 | 8<<16} {
		file = le.AppendUint32(file, field)
	}
	return append(le.AppendUint32(append(file, "data"...), size), make([]byte, size)...)
}

func TestInteropChromiumRunsASiteInASandbox(t *testing.T) {
	outside := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/visit" && r.URL.Path != "/favicon.ico" {
			t.Errorf("the site reached %s on another host", r.URL)
		}
		fmt.Fprintf(w, "referrer=%q", r.Referer())
	}))
	defer outside.Close()
	u := newUser(t)
	u.write("site/index.html", fmt.Appendf(nil, sitePage, outside.URL))
	u.write("site/module.js", []byte(`export const word = "loaded";`))
	u.write("site/style.css", []byte(`pre { color: rgb(1, 2, 3) }`))
	u.write("site/data.txt", []byte("read"))
	u.write("site/long.wav", silence(600))
	u.write("site/leave.html", fmt.Appendf(nil, `<meta name="referrer" content="unsafe-url"><script>location = "%s/visit"</script>`, outside.URL))
	u.write("site/picture.svg", []byte(`<svg xmlns="http://www.w3.org/2000/svg"><script>document.documentElement.id = "origin-" + origin</script></svg>`))
	url := u.serve("--gateway").url + "/" + u.line("pack", "site") + "/"

	for page, want := range map[string]string{
		"": "module=loaded;style=rgb(1, 2, 3);data=read;origin=null;cookie=refused;storage=refused;" +
			"gateway=refused;metrics=refused;worker=refused;outside=refused;seek=500;",
		"leave.html":  `referrer=""`,
		"picture.svg": `id="origin-null"`,
	} {
		if dom := u.chromium(url+page, "--dump-dom"); !strings.Contains(dom, want) {
			t.Errorf("/%s lacks %q:\n%.700s", page, want, dom)
		}
	}
}
