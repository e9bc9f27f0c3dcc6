package webclient

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

func fetchText(t *testing.T, client *http.Client, url string) string {
	resp, err := client.Get(url)
	if err != nil {
		t.Error(err)
		return ""
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body)
	return string(text)
}

func relayTo(t *testing.T, handler http.HandlerFunc) *faulty.Relay {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return faulty.NewRelay(t, server.Listener.Addr().String())
}

func clientOn(t *testing.T, transport *Transport) *http.Client {
	t.Cleanup(transport.CloseIdleConnections)
	return NewClient(transport)
}

func TestHostMaySetACookieAndRedirectToItself(t *testing.T) {
	host := relayTo(t, func(w http.ResponseWriter, r *http.Request) {
		if _, err := r.Cookie("seen"); err != nil {
			http.SetCookie(w, &http.Cookie{Name: "seen", Value: "1"})
			http.Redirect(w, r, r.URL.Path, http.StatusFound)
			return
		}
		fmt.Fprint(w, "block")
	})
	if got := fetchText(t, clientOn(t, NewTransport(Options{})), "http://"+host.Address+"/a/b"); got != "block" {
		t.Errorf("got %q", got)
	}
}

func TestCookiesAreBounded(t *testing.T) {
	jar, at := new(cookieJar), &url.URL{Scheme: "http", Host: "host.invalid", Path: "/"}
	for i := range 1000 {
		jar.SetCookies(at, []*http.Cookie{{Name: fmt.Sprint("c", i)}, {Name: "long", Raw: strings.Repeat("x", 5000)}})
	}
	kept := fmt.Sprint(jar.Cookies(at))
	if len(jar.Cookies(at)) > maxCookies || !strings.Contains(kept, "c999") || strings.Contains(kept, "long") {
		t.Errorf("kept %.300s", kept)
	}
}

func TestSubdomainsOfLocalhostShareConnections(t *testing.T) {
	host := relayTo(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.Host, "localhost:") {
			http.Redirect(w, r, "http://"+r.URL.Path[1:]+".ipfs."+r.Host+"/", http.StatusMovedPermanently)
			return
		}
		fmt.Fprint(w, r.Host)
	})
	client, address := clientOn(t, NewTransport(Options{Connections: 4})), strings.Replace(host.Address, "127.0.0.1", "localhost", 1)
	for i := range 50 {
		if got, want := fetchText(t, client, fmt.Sprintf("http://%s/b%d", address, i)), fmt.Sprintf("b%d.ipfs.%s", i, address); got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	if host.Accepted() > 4 {
		t.Errorf("%d connections", host.Accepted())
	}
}

func TestConnectionsStayWithinTheirBudgets(t *testing.T) {
	for name, c := range map[string]struct{ budget, stores, connections, most int }{
		"stores share the process's": {6, 3, 64, 6},
		"one store on many hosts":    {100, 1, 2, 4},
	} {
		sockets := &socketBudget{limit: c.budget}
		var hosts []string
		for range 8 {
			hosts = append(hosts, "http://"+relayTo(t, func(w http.ResponseWriter, _ *http.Request) {
				sockets.mu.Lock()
				defer sockets.mu.Unlock()
				fmt.Fprint(w, sockets.total <= c.most)
			}).Address)
		}
		var requests sync.WaitGroup
		for range c.stores {
			client := clientOn(t, newTransport(Options{Connections: c.connections}, sockets))
			for i := range 40 {
				requests.Go(func() {
					if fetchText(t, client, hosts[i%len(hosts)]) != "true" {
						t.Errorf("%s: over %d connections", name, c.most)
					}
				})
			}
		}
		requests.Wait()
	}
}

func FuzzContentRange(f *testing.F) {
	for _, seed := range []string{"bytes 0-9/10", "bytes 5-5/*", "bytes */7", "bytes 9-0/3", "bytes 0-999999999999999999/*"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		r, ok := parseContentRange(header)
		if ok && (r.offset < 0 || r.length < 1 || r.size >= 0 && r.offset+r.length > r.size) {
			t.Errorf("%q gives %+v", header, r)
		}
	})
}
