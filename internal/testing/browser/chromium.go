package browser

import (
	"errors"
	"os"
	"path/filepath"
)

// InsecureHost leads Chromium to loopback under a name that it does not trust as
// it does localhost, so that a page there gets no service worker.
const InsecureHost = "insecure.test"

// Chromium is driven by the DevTools protocol.
type Chromium struct {
	*process
	downloads string
}

// StartChromium starts the chromium on PATH, with its files in dir.
func StartChromium(dir string) (*Chromium, error) {
	args := []string{
		"chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--hide-scrollbars",
		"--host-resolver-rules=MAP " + InsecureHost + " 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir=" + filepath.Join(dir, "profile"), "--remote-debugging-port=0", "--remote-allow-origins=" + origin,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it does not start as root otherwise
	}
	p, err := start(dir, "", append(args, "about:blank"))
	if err != nil {
		return nil, err
	}
	c := &Chromium{process: p, downloads: filepath.Join(dir, "downloads")}
	if err := c.attach(); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Chromium) attach() error {
	err := errors.Join(os.MkdirAll(c.downloads, 0o755), c.do("Browser.setDownloadBehavior", params{"behavior": "allow", "downloadPath": c.downloads}))
	if err != nil {
		return err
	}
	tab, err := call[struct{ TargetID string }](c.process, "Target.createTarget", params{"url": "about:blank"})
	if err != nil {
		return err
	}
	attached, err := call[struct{ SessionID string }](c.process, "Target.attachToTarget", params{"targetId": tab.TargetID, "flatten": true})
	c.session = attached.SessionID
	return err
}

// Open implements [Browser].
func (c *Chromium) Open(url string) error { return c.do("Page.navigate", params{"url": url}) }

// Eval implements [Browser].
func (c *Chromium) Eval(expression string) (string, error) {
	e, err := call[evaluation](c.process, "Runtime.evaluate", params{"expression": asString(expression), "awaitPromise": true, "userGesture": true})
	return e.outcome(err)
}

// Downloads implements [Browser].
func (c *Chromium) Downloads() string { return c.downloads }

// Resize sets the size of the window, in CSS pixels.
func (c *Chromium) Resize(width, height int) error {
	return c.do("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false})
}

// Screenshot returns the window as a PNG.
func (c *Chromium) Screenshot() ([]byte, error) {
	shot, err := call[struct{ Data []byte }](c.process, "Page.captureScreenshot", params{})
	return shot.Data, err
}

// Close implements [Browser].
func (c *Chromium) Close() {
	c.session = ""
	_ = c.do("Browser.close", params{}) // it may hang up before it answers
	c.stop()
}
