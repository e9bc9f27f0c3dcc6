// Package davserver offers one archive over WebDAV, read-only, for systems without FUSE.
//
// Clients cannot be relied on to send a password over plain HTTP, so the archive
// lies under a random path, which does the same job. The path has nothing to do
// with the URN, and ends with the server.
//
// Package webdav writes the listings. It takes most errors for a missing file, and
// would leave that out, so each request notes its own failure to read, and the
// reply is then an error or a broken connection.
package davserver

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/webdav"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/server/httpserve"
)

const (
	allowedMethods = "OPTIONS, GET, HEAD, PROPFIND"
	maxBodyBytes   = 64 << 10
)

// Server is the HTTP handler for one archive.
type Server struct {
	tree   archive.Tree
	secret string
	log    *slog.Logger
	locks  webdav.LockSystem // never used, but package webdav demands one
}

// New returns a server with a new secret path, which logs failures to read.
func New(tree archive.Tree, log *slog.Logger) *Server {
	return &Server{tree: tree, secret: strings.ToLower(rand.Text()), log: log, locks: webdav.NewMemLS()}
}

// Path returns the path of the archive's top directory, without a final slash.
func (s *Server) Path() string { return "/" + s.secret }

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// Should a browser come by, nothing from the archive may run or load anything.
	w.Header().Set("Content-Security-Policy", "sandbox; default-src 'none'")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Referrer-Policy", "no-referrer")
	secret, path, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	switch {
	case !isLoopback(r.Host):
		http.Error(w, "This server answers only to localhost and loopback addresses.", http.StatusMisdirectedRequest)
	case r.Method == http.MethodOptions:
		// Windows asks this of "/" too. Class 1 has no locks, from which Finder learns that it cannot write.
		w.Header().Set("DAV", "1")
		w.Header().Set("MS-Author-Via", "DAV")
		w.Header().Set("Allow", allowedMethods)
	case subtle.ConstantTimeCompare([]byte(secret), []byte(s.secret)) != 1:
		http.NotFound(w, r)
	case r.Method == http.MethodGet, r.Method == http.MethodHead:
		s.reply(w, r, func(w http.ResponseWriter) error { return s.serveFile(w, r, path) })
	case r.Method == "PROPFIND":
		s.reply(w, r, func(w http.ResponseWriter) error { return s.serveListing(w, r) })
	default:
		w.Header().Set("Allow", allowedMethods)
		http.Error(w, "This archive is read-only.", http.StatusMethodNotAllowed)
	}
}

// isLoopback keeps out web pages whose own host name has been pointed at this machine.
func isLoopback(hostAndPort string) bool {
	host := (&url.URL{Host: hostAndPort}).Hostname()
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

func (s *Server) reply(w http.ResponseWriter, r *http.Request, serve func(http.ResponseWriter) error) {
	held := &httpserve.HeldReply{ResponseWriter: w}
	err := serve(held)
	if err == nil {
		held.Begin()
		return
	}
	if errors.Is(err, errHidden) {
		http.NotFound(w, r)
		return
	}
	if r.Context().Err() == nil {
		s.log.Error("could not read the archive", "path", strings.TrimPrefix(r.URL.Path, s.Path()), "error", err)
	}
	if held.Begun() {
		// Only a broken connection tells a client that what it got is incomplete.
		panic(http.ErrAbortHandler)
	}
	for _, name := range []string{"Accept-Ranges", "Content-Disposition", "Content-Range", "ETag", "Last-Modified"} {
		w.Header().Del(name) // they describe the content that failed
	}
	http.Error(w, "This part of the archive is missing, damaged or out of reach; erisfs has printed why.", http.StatusBadGateway)
}

func (s *Server) serveFile(w http.ResponseWriter, r *http.Request, path string) error {
	found, err := (&view{tree: s.tree}).find(r.Context(), path)
	if err != nil {
		return err
	}
	if found.IsDir() {
		w.Header().Set("Allow", "OPTIONS, PROPFIND")
		http.Error(w, "This is a WebDAV folder. Attach it in a file manager, or use `erisfs serve --gateway` for a browser.", http.StatusMethodNotAllowed)
		return nil
	}
	w.Header().Set("Content-Type", found.mediaType())
	w.Header().Set("Content-Disposition", "attachment")
	w.Header().Set("ETag", found.etag())
	return httpserve.Content(w, r, found.ModTime(), archive.FileReader(r.Context(), s.tree, found.attr))
}

func (s *Server) serveListing(w http.ResponseWriter, r *http.Request) error {
	if depth := r.Header.Get("Depth"); depth == "" || depth == "infinity" {
		w.Header().Set("Content-Type", "text/xml; charset=utf-8")
		w.WriteHeader(http.StatusForbidden)
		_, err := io.WriteString(w, `<?xml version="1.0" encoding="UTF-8"?><error xmlns="DAV:"><propfind-finite-depth/></error>`)
		return err
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxBodyBytes)
	files := &view{tree: s.tree}
	handler := webdav.Handler{Prefix: s.Path(), FileSystem: files, LockSystem: s.locks}
	handler.ServeHTTP(untilFailure{w, files}, r)
	return files.failure
}

// untilFailure drops what is written after a failure to read, such as the end of a listing.
type untilFailure struct {
	http.ResponseWriter
	files *view
}

func (u untilFailure) Write(p []byte) (int, error) {
	if u.files.failure != nil {
		return 0, u.files.failure
	}
	return u.ResponseWriter.Write(p)
}

// errHidden means that a path leads to nothing that WebDAV can show.
var errHidden = fmt.Errorf("no file or directory is there: %w", fs.ErrNotExist)
