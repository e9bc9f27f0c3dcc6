package webclient

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// KeepToHost makes a client of [NewClient] refuse a redirect to another host or
// port, or from HTTPS to HTTP.
func KeepToHost(client *http.Client) {
	client.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		if isSameHost(via[len(via)-1].URL, next.URL) {
			return checkRedirect(next, via)
		}
		return otherHostError{target: next.URL.Scheme + "://" + next.URL.Host}
	}
}

// isSameHost also allows the step from HTTP to HTTPS on their usual ports.
func isSameHost(from, to *url.URL) bool {
	if !strings.EqualFold(from.Hostname(), to.Hostname()) {
		return false
	}
	if from.Scheme == to.Scheme {
		return portOf(from) == portOf(to)
	}
	return to.Scheme == "https" && portOf(from) == "80" && portOf(to) == "443"
}

func portOf(u *url.URL) string {
	if u.Scheme == "https" {
		return cmp.Or(u.Port(), "443")
	}
	return cmp.Or(u.Port(), "80")
}

type otherHostError struct{ target string }

func (e otherHostError) Error() string {
	return fmt.Sprintf("it redirects to %.100q, and a link reaches only its own host; to follow, add --store with the link up to its #", e.target)
}

func (otherHostError) Is(target error) bool {
	return target == eris.ErrUnreachable || target == store.ErrMisconfigured
}
