package webclient

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"sync"
)

const (
	maxCookieBytes = 4 << 10
	// After maxCookies have been set, the jar starts again with the newest reply's.
	maxCookies = 64
)

// A cookieJar keeps the cookies of one store in memory, for hosts that set one
// and redirect to themselves.
type cookieJar struct {
	mu   sync.Mutex // guards the rest
	jar  *cookiejar.Jar
	held map[cookieKey]bool
}

type cookieKey struct{ host, domain, path, name string }

func (j *cookieJar) SetCookies(u *url.URL, cookies []*http.Cookie) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.jar == nil || len(j.held) >= maxCookies {
		j.jar, _ = cookiejar.New(nil) // it cannot fail
		j.held = map[cookieKey]bool{}
	}
	for _, c := range cookies {
		if len(c.Raw) > maxCookieBytes || len(j.held) >= maxCookies {
			continue
		}
		key := cookieKey{u.Host, c.Domain, c.Path, c.Name}
		if len(c.Path) == 0 || c.Path[0] != '/' {
			key.path = u.Path // the jar takes the path from the request
		}
		j.held[key] = true
		j.jar.SetCookies(u, []*http.Cookie{c})
	}
}

func (j *cookieJar) Cookies(u *url.URL) []*http.Cookie {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.jar == nil {
		return nil
	}
	return j.jar.Cookies(u)
}
