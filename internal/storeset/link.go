package storeset

import (
	"slices"
	"strings"
)

// sameHostOption keeps a web store from following a redirect to another host.
const sameHostOption = "redirects=same-host"

// LinkSpec returns the spec of the store that a link names by a URL without a query.
// A link comes from a stranger, who is not to send erisfs to other hosts.
func LinkSpec(storeURL string) (string, error) { return Normalize(storeURL + "?" + sameHostOption) }

// ReadingOnly returns options to read from some stores, such as a link's, and from
// those given with a flag, but from none of the environment or the configuration.
// The user's own spec of the same store, with its credentials, takes the place of
// one. They get the token only if no store of the user's would take it.
func (o Options) ReadingOnly(specs ...string) Options {
	own := o.URLs
	if o.TokenOnlyFor == nil && slices.ContainsFunc(own, takesToken) {
		o.TokenOnlyFor = own
	}
	if !o.Implied {
		specs = slices.Concat(specs, own)
	}
	o.URLs, o.Implied = nil, false
	for _, spec := range specs {
		sameStore := func(other string) bool { return isSameStore(spec, other) }
		if i := slices.IndexFunc(own, sameStore); i >= 0 {
			spec = own[i]
		}
		if !slices.ContainsFunc(o.URLs, sameStore) {
			o.URLs = append(o.URLs, spec)
		}
	}
	return o
}

// isSameStore reports whether two specs differ only in credentials, options and a final slash.
func isSameStore(a, b string) bool {
	return strings.TrimRight(Redact(a), "/") == strings.TrimRight(Redact(b), "/")
}
