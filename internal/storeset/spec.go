package storeset

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"unicode/utf8"

	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/config"
	"github.com/erisfs/erisfs/internal/packed"
)

// ErrBadSpec means that some text names no store.
var ErrBadSpec = errors.New("not a valid store")

const maxSpecLength = 8192

// A location is a parsed spec: the text by which a user names a store.
type location struct {
	url    *url.URL   // nil for a local store
	path   string     // absolute
	layout dir.Layout // of loose blocks
	writes packed.Layout
}

var (
	hasScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+://`)
	// mistypedURL matches what would otherwise become a directory with an odd name.
	mistypedURL = regexp.MustCompile(`(?i)^((https?|s3|ipfs|coap|sftp)(\+[a-z]+)?:|https?//|([^/@]+@)?(localhost|\[[0-9a-f:]+\]|[a-z0-9-]+(\.[a-z0-9-]+)+):[0-9]+(/|$))`)
)

// pathOptions are the options of a URL that name a file.
var pathOptions = []string{tokenOption, caOption}

// parse resolves relative paths against base, or the working directory. Its
// errors do not quote a URL, which may hold credentials.
func parse(spec, base string) (location, error) {
	trimmed := strings.TrimSpace(spec)
	lower := strings.ToLower(trimmed)
	switch {
	case trimmed == "":
		return location{}, fmt.Errorf("%w: it is empty; give a path or a URL", ErrBadSpec)
	case len(spec) > maxSpecLength:
		return location{}, fmt.Errorf("%w: it is longer than %d bytes", ErrBadSpec, maxSpecLength)
	case strings.HasPrefix(lower, "urn:"):
		return location{}, fmt.Errorf("%w: a URN names content; a store is a path or a URL", ErrBadSpec)
	case strings.HasPrefix(lower, "file:/"):
		return parseFileURL(trimmed)
	case hasScheme.MatchString(trimmed):
		return parseURL(trimmed, base)
	case mistypedURL.MatchString(trimmed):
		return location{}, fmt.Errorf("%w: write a URL in full, as in http://host:8080, or start a path with ./", ErrBadSpec)
	}
	path, layout, hasLayout := strings.Cut(spec, "?layout=")
	l, err := parsePath(path, base, layout, hasLayout)
	if err != nil {
		return l, err
	}
	return l, checkNotRemote(path, l.path)
}

func parsePath(path, base, layout string, hasLayout bool) (l location, err error) {
	if hasLayout {
		if err := l.setLayout(layout); err != nil {
			return l, err
		}
	}
	l.path, err = config.Absolute(path, base)
	return l, err
}

var errURLSyntax = fmt.Errorf("%w: the URL is malformed; check its host and port, and write special characters in a password or path as %%XX", ErrBadSpec)

func parseFileURL(spec string) (location, error) {
	u, err := url.Parse(spec)
	if err != nil || u.Fragment != "" {
		return location{}, errURLSyntax
	}
	if u.Host != "" && u.Host != "localhost" || u.Path == "" {
		return location{}, fmt.Errorf("%w: a file URL has three slashes and a full path, as in file:///srv/blocks", ErrBadSpec)
	}
	layout, hasLayout := strings.CutPrefix(u.RawQuery, "layout=")
	if !hasLayout && u.RawQuery != "" {
		return location{}, fmt.Errorf("%w: the only option of a directory is ?layout=", ErrBadSpec)
	}
	path := u.Path
	if runtime.GOOS == "windows" && filepath.VolumeName(path[1:]) != "" {
		path = path[1:]
	}
	return parsePath(filepath.FromSlash(path), "", layout, hasLayout)
}

func parseURL(spec, base string) (location, error) {
	if strings.Contains(strings.ToLower(spec), "#urn:") {
		return location{}, fmt.Errorf("%w: this is a link, which goes in place of the CAP; its store is the part before the #", ErrBadSpec)
	}
	u, err := url.Parse(spec)
	if err != nil && strings.HasPrefix(strings.ToLower(spec), "sftp:") {
		return location{}, fmt.Errorf("%w: write sftp://user@host/path, with :PORT after the host if need be, and /~/path for one in your home", ErrBadSpec)
	}
	// An @ past the host is the end of a password with a slash in it.
	if err != nil || u.Fragment != "" || u.User == nil && strings.Contains(u.Host, ":") && strings.Contains(spec, "@") && !strings.Contains(spec, "/@") {
		return location{}, errURLSyntax
	}
	if _, known := kinds[u.Scheme]; !known {
		return location{}, fmt.Errorf("%w: unknown kind %.20q; give a path, or a URL that starts with one of %s", ErrBadSpec, u.Scheme, schemes())
	}
	if u.Hostname() == "" {
		return location{}, fmt.Errorf("%w: the %s URL has no host", ErrBadSpec, u.Scheme)
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return location{}, errURLSyntax
	}
	for _, option := range pathOptions {
		if path := query.Get(option); path != "" {
			if path, err = config.Absolute(path, base); err != nil {
				return location{}, err
			}
			query.Set(option, path)
			u.RawQuery = query.Encode()
		}
	}
	l := location{url: u}
	err = l.takeLayout(query)
	return l, err
}

// spec returns text that parses to the same location from any directory.
func (l location) spec() string {
	layout := l.layoutText()
	if layout != "" {
		layout = layoutOption + "=" + layout
	}
	switch {
	case l.url != nil:
		u := *l.url
		if layout != "" {
			u.RawQuery = strings.TrimPrefix(u.RawQuery+"&"+layout, "&")
		}
		return u.String()
	case strings.Contains(l.path, "?layout=") || !utf8.ValidString(l.path):
		// As a URL such a path survives parsing, and JSON.
		return (&url.URL{Scheme: "file", Path: l.path, RawQuery: layout}).String()
	case layout != "":
		return l.path + "?" + layout
	}
	return l.path
}

// Normalize checks a spec and makes the paths in it absolute. The result keeps
// any credentials.
func Normalize(spec string) (string, error) {
	l, err := parse(spec, "")
	return l.spec(), err
}

// Redact returns a spec without credentials and options, fit to be shown.
func Redact(spec string) string {
	l, err := parse(spec, "")
	switch {
	case err != nil:
		return "(invalid store)"
	case l.url == nil:
		return l.path
	}
	return (&url.URL{Scheme: l.url.Scheme, User: account(l.url), Host: l.url.Host, Path: l.url.Path}).String()
}

// WithoutCredentials returns a spec as the catalogue keeps it: without a user and
// password, and without the choice of packs, which the store remembers. An SFTP user stays.
func WithoutCredentials(spec string) string {
	if strings.Contains(spec, layoutOption+"=") {
		spec = WithLayout(spec, packed.AsFound)
	}
	if u, err := url.Parse(spec); err == nil && u.User != nil && strings.Contains(spec, "://") {
		u.User = account(u)
		return u.String()
	}
	return spec
}
