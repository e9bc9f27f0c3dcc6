package httpstore

import (
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/url"

	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

var _ object.Source = (*Store)(nil)

// Objects gives the other packages of this module the files below the store's
// URL. They can only be read.
func (s *Store) Objects() object.Reader { return objects{s} }

type objects struct{ store *Store }

func (o objects) Open(ctx context.Context, name object.Name, r object.Range) (object.Body, error) {
	if !fs.ValidPath(string(name)) || name == "." || r.Offset < 0 {
		return object.Body{}, fmt.Errorf("reading %.100q at byte %d: %w", name, r.Offset, fs.ErrInvalid)
	}
	got, err := o.store.read(ctx, objectRequest(name), r)
	if err != nil {
		return object.Body{}, fmt.Errorf("%s: %w", name, err)
	}
	return got.Body, nil
}

func objectRequest(name object.Name) request {
	return request{method: http.MethodGet, path: (&url.URL{Path: "/" + string(name)}).EscapedPath()}
}

// A reply is the outcome of [Store.read]. Status and header are set whenever the
// host answered, even with a refusal.
type reply struct {
	object.Body
	status int
	header http.Header
}

// read is the one way in which blocks, records and other objects are fetched.
// Unless it fails, the caller closes the reply.
func (s *Store) read(ctx context.Context, req request, r object.Range) (reply, error) {
	req.byteRange = webclient.RangeHeader(r)
	resp, err := s.getRange(ctx, req, r.Fresh)
	if err == nil && resp.StatusCode == http.StatusPartialContent && webclient.Compressed(resp) {
		// The range counts compressed bytes, so only the whole is of use.
		resp.Body.Close()
		req.byteRange = ""
		resp, err = s.getRange(ctx, req, r.Fresh) //nolint:bodyclose // ObjectBody takes it over
	}
	if err != nil {
		return reply{}, err
	}
	body, err := webclient.ObjectBody(ctx, resp, r)
	return reply{body, resp.StatusCode, resp.Header}, err
}

// getRange sends a GET. Most shared caches ignore a request to revalidate, so a
// fresh one also gets a query that no cache has seen, if the host accepts that.
func (s *Store) getRange(ctx context.Context, req request, fresh bool) (*http.Response, error) {
	req.revalidate = req.revalidate || fresh
	if !fresh || req.query != "" || s.noQueries.Load() {
		return s.do(ctx, req)
	}
	unique := req
	unique.query = fmt.Sprintf("fresh=%016x", rand.Uint64())
	resp, err := s.do(ctx, unique)
	if err != nil || resp.StatusCode != http.StatusBadRequest {
		return resp, err
	}
	resp.Body.Close()
	s.noQueries.Store(true)
	return s.do(ctx, req)
}
