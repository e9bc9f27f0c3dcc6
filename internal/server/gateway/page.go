package gateway

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/erisfs/erisfs/internal/viewer/theme"
)

//go:embed pages/*.html
var pageFiles embed.FS

// templates are parsed on first use, so that other commands do not pay for them.
var templates = sync.OnceValue(func() *template.Template {
	funcs := template.FuncMap{
		"style":   func() template.CSS { return template.CSS(theme.Style) },
		"symbols": func() template.HTML { return template.HTML(theme.Symbols) },
	}
	return template.Must(template.New("").Funcs(funcs).ParseFS(pageFiles, "pages/*.html"))
})

// pagePolicy allows the gateway's own pages their style sheet and no script.
var pagePolicy = sync.OnceValue(func() string {
	sum := sha256.Sum256([]byte(theme.Style))
	return "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) +
		"'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
})

// frame is what every page has.
type frame struct {
	Title string
	// Home is the relative URL of the start page.
	Home string
}

func newFrame(r *http.Request, title string) frame {
	depth := max(strings.Count(r.URL.EscapedPath(), "/")-1, 0)
	return frame{Title: title, Home: "./" + strings.Repeat("../", depth)}
}

func render[P startPage | listingPage | problemPage](w http.ResponseWriter, status int, name string, page P) error {
	var body bytes.Buffer
	if err := templates().ExecuteTemplate(&body, name+".html", page); err != nil {
		return err
	}
	w.Header().Set("Content-Security-Policy", pagePolicy())
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Length", strconv.Itoa(body.Len()))
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, err := body.WriteTo(w)
	return err
}
