package browser

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
)

// firefoxPreferences send all but loopback to a proxy that refuses it, and save downloads without asking.
const firefoxPreferences = `
user_pref("network.proxy.type", 1);
user_pref("network.proxy.http", "127.0.0.1");
user_pref("network.proxy.http_port", %[1]d);
user_pref("network.proxy.ssl", "127.0.0.1");
user_pref("network.proxy.ssl_port", %[1]d);
user_pref("network.proxy.failover_direct", false);
user_pref("network.proxy.allow_bypass", false);
user_pref("network.dns.disabled", true);
user_pref("network.trr.mode", 5);
user_pref("network.connectivity-service.enabled", false);
user_pref("browser.download.folderList", 2);
user_pref("browser.download.dir", %[2]q);
user_pref("browser.download.useDownloadDir", true);
user_pref("browser.download.alwaysOpenPanel", false);
`

// Firefox is driven by WebDriver BiDi.
type Firefox struct {
	*process
	proxy          *httptest.Server
	tab, downloads string
}

// StartFirefox starts the firefox-esr on PATH, with its files in dir.
func StartFirefox(dir string) (*Firefox, error) {
	f := &Firefox{downloads: filepath.Join(dir, "downloads"), proxy: httptest.NewServer(http.NotFoundHandler())}
	profile := filepath.Join(dir, "profile")
	preferences := fmt.Appendf(nil, firefoxPreferences, f.proxy.Listener.Addr().(*net.TCPAddr).Port, f.downloads)
	err := errors.Join(os.Mkdir(f.downloads, 0o755), os.Mkdir(profile, 0o700), os.WriteFile(filepath.Join(profile, "user.js"), preferences, 0o600))
	if err == nil {
		f.process, err = start(dir, "/session", []string{
			"firefox-esr", "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0", "--remote-allow-origins", origin,
		})
	}
	if err != nil {
		f.proxy.Close()
		return nil, err
	}
	err = f.do("session.new", params{"capabilities": params{}})
	tab, tabErr := call[struct{ Context string }](f.process, "browsingContext.create", params{"type": "tab"})
	if err != nil || tabErr != nil {
		f.Close()
		return nil, errors.Join(err, tabErr)
	}
	f.tab = tab.Context
	return f, nil
}

// Open implements [Browser].
func (f *Firefox) Open(url string) error {
	return f.do("browsingContext.navigate", params{"context": f.tab, "url": url, "wait": "interactive"})
}

// Eval implements [Browser].
func (f *Firefox) Eval(expression string) (string, error) {
	e, err := call[evaluation](f.process, "script.evaluate", params{
		"expression": asString(expression), "target": params{"context": f.tab}, "awaitPromise": true, "userActivation": true,
	})
	return e.outcome(err)
}

// Downloads implements [Browser].
func (f *Firefox) Downloads() string { return f.downloads }

// Close implements [Browser].
func (f *Firefox) Close() {
	_ = f.do("browser.close", params{}) // it may hang up before it answers
	f.stop()
	f.proxy.Close()
}
