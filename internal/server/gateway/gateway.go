// Package gateway shows archives in a web browser, at /URN/PATH.
//
// The gateway decrypts on the server. For each request it opens the tree that the
// URN names, or takes it from a small cache, resolves the path, and sends a file,
// a listing or a tar.
//
// A URN holds the key, so no page, header or log line repeats one: links are
// relative, and browsers are told to send no referrer. Files from an archive are
// untrusted, so they are served in a sandbox with no access to the gateway's
// origin.
package gateway

import (
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/verifycap"
	"github.com/erisfs/erisfs/internal/server/httpserve"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

const (
	maxFormBytes = 16 << 10
	indexName    = "index.html"
)

// Gateway is the HTTP handler of a gateway.
type Gateway struct {
	// Names, unless nil, lets signed names stand in place of URNs.
	Names Resolver

	blocks eris.Getter
	trees  *trees
	log    *slog.Logger
}

// New returns a gateway to the content in some blocks, which logs the failures
// of their stores.
func New(blocks eris.Getter, log *slog.Logger) *Gateway {
	return &Gateway{blocks: blocks, trees: newTrees(blocks), log: log}
}

// ServeHTTP answers a GET or HEAD request, or the start page's form.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("X-Robots-Tag", "noindex, nofollow")
	reply := &httpserve.HeldReply{ResponseWriter: w}
	err := g.route(reply, r)
	switch {
	case err == nil:
		reply.Begin()
	case reply.Begun():
		g.report(r, err)
		// Only a broken connection tells a client that its download is incomplete.
		panic(http.ErrAbortHandler)
	default:
		g.report(r, err)
		showProblem(w, r, err)
	}
}

func (g *Gateway) route(w http.ResponseWriter, r *http.Request) error {
	switch r.URL.Path {
	case "/":
		return serveStart(w, r)
	case blockwire.PathResolve:
		return g.serveDecoded(w, r)
	}
	urn, path, slash := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	if !strings.Contains(strings.ToLower(urn), "urn:") {
		return errNoPage
	}
	addr, err := parseAddress(urn)
	if err != nil {
		return err
	}
	if !slash {
		redirect(w, "./"+addr.text()+"/", r.URL.RawQuery)
		return nil
	}
	capability, err := g.resolve(r.Context(), addr)
	if err != nil {
		return err
	}
	if addr.signed() && addr.revision == 0 {
		w.Header().Set("Cache-Control", "private, no-cache") // The next revision may come at any time.
	}
	tree, err := g.trees.open(r.Context(), capability)
	if err != nil {
		return err
	}
	attr, err := archive.Resolve(r.Context(), tree, path, archive.FollowAll)
	if err != nil {
		return err
	}
	at := place{capability, tree, path, attr}
	switch attr.Type {
	case archive.TypeFile:
		return serveFile(w, r, at)
	case archive.TypeDir:
		return serveFolder(w, r, at)
	}
	return archive.ErrNotFile
}

func parseURN(text string) (eris.Capability, error) {
	if verifycap.Is(text) {
		return eris.Capability{}, eris.ErrVerifyOnly
	}
	c, err := eris.ParseURN(text)
	if c.VerifyOnly {
		return eris.Capability{}, eris.ErrVerifyOnly
	}
	return c, err
}

// place is the file or folder that a request's path resolves to.
type place struct {
	capability eris.Capability
	tree       archive.Tree
	path       string // as requested, without a leading slash
	attr       archive.Attr
}

// names returns the names in the path; none for the top folder.
func (p place) names() []string {
	return strings.FieldsFunc(p.path, func(r rune) bool { return r == '/' })
}

// name returns the last name in the path, or one for the whole archive.
func (p place) name() string {
	if names := p.names(); len(names) > 0 {
		return names[len(names)-1]
	}
	return p.capability.String()
}

func serveFolder(w http.ResponseWriter, r *http.Request, at place) error {
	query := r.URL.Query()
	switch {
	case query.Has("tar"):
		return serveTar(w, r, at)
	case !strings.HasSuffix(r.URL.Path, "/"):
		redirect(w, link(at.name())+"/", r.URL.RawQuery)
		return nil
	case query.Has("list"):
		return serveListing(w, r, at)
	}
	index, err := archive.Resolve(r.Context(), at.tree, at.path+indexName, archive.FollowAll)
	switch {
	case err == nil && index.Type == archive.TypeFile:
		return serveFile(w, r, place{at.capability, at.tree, at.path + indexName, index})
	case err == nil, isNotFound(err):
		return serveListing(w, r, at)
	}
	return err
}

func isNotFound(err error) bool {
	return errors.Is(err, archive.ErrNotFound) || errors.Is(err, archive.ErrNotDir) ||
		errors.Is(err, archive.ErrOutside) || errors.Is(err, archive.ErrLoop)
}

// serveStart shows the start page, or follows what was typed into it.
func serveStart(w http.ResponseWriter, r *http.Request) error {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	typed := r.FormValue("urn")
	if typed == "" && r.Method != http.MethodPost {
		return render(w, http.StatusOK, "start", startPage{frame: newFrame(r, "Open an archive")})
	}
	addr, err := parseAddress(typed)
	if err != nil {
		p := problemOf(err)
		return render(w, p.status, "start", startPage{newFrame(r, "Open an archive"), p.Text})
	}
	redirect(w, "./"+addr.text()+"/", "")
	return nil
}

type startPage struct {
	frame
	Complaint string
}

// link returns the relative URL of a name in the current folder.
func link(name string) string { return "./" + url.PathEscape(name) }

// redirect keeps its target relative, which http.Redirect would not, so that the
// gateway also works below a path of a reverse proxy.
func redirect(w http.ResponseWriter, target, query string) {
	if query != "" {
		target += "?" + query
	}
	w.Header().Set("Location", target)
	w.WriteHeader(http.StatusSeeOther)
}
