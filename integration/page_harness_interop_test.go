//go:build interop

package integration

import (
	"archive/zip"
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/browser"
	"github.com/erisfs/erisfs/internal/viewer"
)

// addPage puts the page into a folder, whatever layout its blocks have.
func (u *user) addPage(folder string) {
	u.t.Helper()
	files, err := viewer.Files()
	must(u.t, err)
	for _, f := range files {
		u.write(filepath.Join(folder, string(f.Name)), f.Data)
	}
}

// pythonServer serves the user's home with Python's web server, which ignores
// ranges, and returns its address.
func (u *user) pythonServer() string {
	u.t.Helper()
	cmd := exec.Command("python3", "-u", "-m", "http.server", "--bind", "127.0.0.1", "--directory", u.home, "0")
	output, err := cmd.StdoutPipe()
	must(u.t, err)
	must(u.t, cmd.Start())
	u.t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	line, err := bufio.NewReader(output).ReadString('\n')
	must(u.t, err)
	return regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(line)
}

// A tab shows the page in some browser.
type tab struct {
	t *testing.T
	browser.Browser
}

func startChromium(t *testing.T) (tab, *browser.Chromium) {
	t.Helper()
	b, err := browser.StartChromium(t.TempDir())
	must(t, err)
	t.Cleanup(b.Close)
	return tab{t, b}, b
}

func startFirefox(t *testing.T) tab {
	t.Helper()
	b, err := browser.StartFirefox(t.TempDir())
	must(t, err)
	t.Cleanup(b.Close)
	return tab{t, b}
}

// open loads a link anew, even if it differs from the last only in its fragment.
func (p tab) open(link string) {
	p.t.Helper()
	must(p.t, p.Open("about:blank"))
	must(p.t, p.Open(link))
}

func (p tab) eval(expression string) string {
	p.t.Helper()
	result, err := p.Eval(expression)
	must(p.t, err)
	return result
}

func (p tab) await(expression string) string {
	p.t.Helper()
	result, err := browser.Await(p, expression)
	must(p.t, err)
	return result
}

// shows waits until the reader can see some text.
func (p tab) shows(text string) {
	p.t.Helper()
	p.await(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

// click waits for a link or button with this text, and clicks it.
func (p tab) click(text string) {
	p.t.Helper()
	p.await(fmt.Sprintf(`(e => e && (e.click(), true))([...document.querySelectorAll("a, button")].find(e => e.checkVisibility() && e.textContent === %q))`, text))
}

// enter follows a link to a file or folder.
func (p tab) enter(name string) {
	p.t.Helper()
	p.click(name)
	p.await(fmt.Sprintf(`document.querySelector("#place:not([hidden]) h1")?.textContent === %q`, name))
}

func (p tab) wantNames(want ...string) {
	p.t.Helper()
	p.await(fmt.Sprintf(`[...document.querySelectorAll("#place:not([hidden]) #rows bdi")].map(e => e.textContent).join("|") === %q`, strings.Join(want, "|")))
}

// download presses a button, and returns the file that the browser saves.
func (p tab) download(button, name string) []byte {
	p.t.Helper()
	p.click(button)
	p.shows("Checked and saved")
	p.click("Close")
	path := filepath.Join(p.Downloads(), name)
	eventually(p.t, "the browser has saved "+name, func() bool {
		all, _ := filepath.Glob(filepath.Join(p.Downloads(), "*")) // the pattern is valid
		return len(all) == 1 && all[0] == path
	})
	data, err := os.ReadFile(path)
	must(p.t, err)
	must(p.t, os.Remove(path))
	return data
}

func (p tab) wantDownload(name string, want []byte) {
	p.t.Helper()
	if got := p.download("Download", name); !bytes.Equal(got, want) {
		p.t.Errorf("%s: the download has %d bytes and differs from the file's %d", name, len(got), len(want))
	}
}

// unzip returns the files of a zip by path.
func unzip(t *testing.T, data []byte) map[string][]byte {
	t.Helper()
	z, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	must(t, err)
	files := map[string][]byte{}
	for _, f := range z.File {
		r, err := f.Open()
		must(t, err)
		files[f.Name], err = io.ReadAll(r)
		must(t, err)
	}
	return files
}
