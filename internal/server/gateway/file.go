package gateway

import (
	"context"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/export"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/server/httpserve"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

const (
	// contentPolicy gives a file an origin of its own, in which its scripts may
	// run. It loads nothing from other hosts, since such scripts as visitor
	// counters would report the page's address, and so the key.
	contentPolicy = "sandbox allow-scripts allow-forms allow-modals allow-popups allow-downloads; " +
		"default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'self'"
	// pdfPolicy has no sandbox, in which browsers will not start their PDF viewer.
	// The viewer gives a document no way to the gateway's origin.
	pdfPolicy = "script-src 'none'; form-action 'none'"
	// readAhead is how far decoded content is fetched ahead of a download.
	readAhead = 8 << 20
)

// describeContent sets the headers of anything that comes out of an archive.
func describeContent(w http.ResponseWriter, contentType string) {
	policy := contentPolicy
	if contentType == pdfType {
		policy = pdfPolicy
	}
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Content-Type", contentType)
	if w.Header().Get("Cache-Control") == "" {
		w.Header().Set("Cache-Control", "private, max-age=86400, immutable")
	}
	// A sandboxed page has an opaque origin, so it needs CORS even for its own modules
	// and fonts. Allowing any origin is safe: the URL of this file contains its key.
	w.Header().Set("Access-Control-Allow-Origin", "*")
}

func offerDownload(w http.ResponseWriter, name string) {
	params := map[string]string{"filename": strings.ToValidUTF8(name, "_")}
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", params))
}

func serveFile(w http.ResponseWriter, r *http.Request, at place) error {
	file := archive.FileReader(r.Context(), at.tree, at.attr)
	contentType, err := typeOf(at.name(), file)
	if err != nil {
		return err
	}
	describeContent(w, contentType)
	if r.URL.Query().Has("download") {
		offerDownload(w, at.name())
	}
	w.Header().Set("ETag", fmt.Sprintf(`"%s-%d"`, at.capability, at.attr.Ino))
	return httpserve.Content(w, r, at.attr.ModTime, file)
}

// serveDecoded answers the ERIS protocol's request for decoded content.
func (g *Gateway) serveDecoded(w http.ResponseWriter, r *http.Request) error {
	urn, _ := url.QueryUnescape(r.URL.RawQuery) // a bad query gives "", which fails to parse as a URN
	capability, err := parseURN(urn)
	if err != nil {
		return err
	}
	content, err := eris.Open(r.Context(), g.blocks, capability)
	if err != nil {
		return err
	}
	describeContent(w, blockwire.ContentType)
	w.Header().Set("ETag", fmt.Sprintf(`"%s"`, capability))
	return httpserve.Content(w, r, time.Time{}, io.NewSectionReader(&download{ctx: r.Context(), content: content}, 0, content.Size()))
}

// download reads decoded content for one request, which reads it in order.
type download struct {
	ctx          context.Context
	content      *eris.Reader
	read, hinted int64
}

// ReadAt fetches further ahead the more has been read, so that a small range costs little.
func (d *download) ReadAt(p []byte, off int64) (int, error) {
	from := max(d.hinted, off+int64(len(p)))
	if end := off + int64(len(p)) + min(4*d.read, readAhead); end > from {
		d.content.Prefetch(from, end-from)
		d.hinted = end
	}
	d.read += int64(len(p))
	return d.content.ReadAt(d.ctx, p, off)
}

func serveTar(w http.ResponseWriter, r *http.Request, at place) error {
	describeContent(w, "application/x-tar")
	offerDownload(w, at.name()+".tar")
	if r.Method == http.MethodHead {
		return nil
	}
	top := archive.Entry{Name: at.name(), Attr: at.attr}
	if at.attr.Ino == archive.Root || top.Name == ".." {
		top.Name = "."
	}
	return export.Tar(r.Context(), w, at.tree, top, export.Options{})
}
