package webclient

import (
	"errors"
	"net/http"
	"strings"
)

// ErrCachedMiss comes together with eris.ErrMissing when a cache gave the answer
// from its memory, so that the origin may have the object by now.
var ErrCachedMiss = errors.New("a cache answered, and may be out of date")

// Revalidate asks the caches on a request's way to check with the origin.
func Revalidate(header http.Header) {
	header.Set("Cache-Control", "no-cache")
	header.Set("Pragma", "no-cache")
}

// fromCache reports whether a reply shows that it did not come from the origin.
func fromCache(resp *http.Response) bool {
	if number(resp.Header.Get("Age")) > 0 {
		return true
	}
	for _, name := range []string{"Cache-Status", "X-Cache", "X-Cache-Status", "Cf-Cache-Status"} {
		if strings.Contains(strings.ToLower(resp.Header.Get(name)), "hit") {
			return true
		}
	}
	return false
}
