package httpstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
	"github.com/erisfs/erisfs/internal/wire/retry"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// maxServerText bounds the text of a server that goes into an error.
const maxServerText = 300

// request is one HTTP request to the store. All of them may be repeated.
type request struct {
	method string
	path   string // below the store's URL, escaped
	query  string
	// byteRange is the value of the Range header, if any.
	byteRange string
	// The body is either body or parts. Neither is used after do returns.
	body    []byte
	parts   [][]byte
	session string
	// revalidate asks caches on the way to check with the origin, as every HEAD
	// and every repeated GET does.
	revalidate bool
}

// do sends a request. Closing the reply keeps its connection for the next.
func (s *Store) do(ctx context.Context, r request) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, s.base+r.path, nil)
	if err != nil {
		return nil, webclient.Failure(ctx, err)
	}
	req.URL.RawQuery = r.query
	req.Header.Set("User-Agent", "erisfs")
	req.Header.Set("Accept-Encoding", "identity") // without it, any coding is allowed
	if s.authorization != "" {
		req.Header.Set("Authorization", s.authorization)
	}
	if r.revalidate || r.method == http.MethodHead || r.method == http.MethodGet && retry.IsRepeat(ctx) {
		webclient.Revalidate(req.Header)
	}
	if r.byteRange != "" {
		req.Header.Set("Range", r.byteRange)
	}
	if r.session != "" {
		req.Header.Set(blockwire.HeaderSession, r.session)
	}
	// This lets the transport resend on a kept connection that had gone stale.
	req.Header["Idempotency-Key"] = nil
	if len(r.body) > 0 {
		r.parts = [][]byte{r.body}
	}
	if len(r.parts) > 0 {
		defer shareBody(req, r.parts)()
	}
	resp, err := s.client.Do(req)
	if err != nil {
		return nil, webclient.Failure(ctx, err)
	}
	resp.Body = webclient.Draining(resp)
	return resp, nil
}

// shareBody makes parts the body of a request without copying them. The
// transport may go on reading after an early reply, so reads fail after end.
func shareBody(req *http.Request, parts [][]byte) (end func()) {
	guard := new(bodyGuard)
	for _, part := range parts {
		req.ContentLength += int64(len(part))
	}
	req.Header.Set("Content-Type", blockwire.ContentType)
	req.GetBody = func() (io.ReadCloser, error) {
		return io.NopCloser(&sharedReader{guard, slices.Clone(parts)}), nil
	}
	req.Body, _ = req.GetBody() // it cannot fail
	return func() {
		guard.mu.Lock()
		defer guard.mu.Unlock()
		guard.ended = true
	}
}

type bodyGuard struct {
	mu    sync.Mutex // held while the shared bytes are read
	ended bool
}

type sharedReader struct {
	*bodyGuard
	rest net.Buffers
}

func (r *sharedReader) Read(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended && len(r.rest) > 0 {
		return 0, http.ErrBodyReadAfterClose
	}
	return r.rest.Read(p)
}

// each runs task(0) to task(n-1), each of which makes a request. It starts no more
// at once than the transport has use for, so that a small read does not queue
// behind the whole of a large one. Once their context has ended, tasks fail at once.
func (s *Store) each(n int, task func(i int)) {
	if n == 1 {
		task(0)
		return
	}
	var tasks errgroup.Group
	tasks.SetLimit(s.transport.Parallelism())
	for i := range n {
		tasks.Go(func() error {
			task(i)
			return nil
		})
	}
	_ = tasks.Wait() // no task fails
}

// eachRun is [Store.each] over runs of up to size items, from start to end.
func (s *Store) eachRun(n, size int, task func(start, end int) error) error {
	errs := make([]error, (n+size-1)/size)
	s.each(len(errs), func(i int) { errs[i] = task(i*size, min((i+1)*size, n)) })
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// announcesBatches reports whether a reply comes from a server that speaks our
// version of the batch requests.
func announcesBatches(header http.Header) bool {
	for version := range strings.SplitSeq(header.Get(blockwire.HeaderVersions), ",") {
		if strings.TrimSpace(version) == blockwire.Version {
			return true
		}
	}
	return false
}

// refusal explains a reply that is not a success, and says what to do about it.
func (s *Store) refusal(resp *http.Response) error {
	err := webclient.Refusal(resp)
	switch {
	case errors.Is(err, store.ErrDenied) && s.authorization == "":
		return fmt.Errorf("%w: give --token-file, or USER:PASSWORD@ in the store's URL", err)
	case errors.Is(err, store.ErrDenied):
		return fmt.Errorf("%w: the server does not accept the credentials given", err)
	case announcesBatches(resp.Header):
		text, _ := io.ReadAll(io.LimitReader(resp.Body, maxServerText)) // the status alone will do
		return fmt.Errorf("%w: %q", err, strings.TrimSpace(string(text)))
	case resp.StatusCode == http.StatusRequestEntityTooLarge:
		return fmt.Errorf("%w: a proxy in front of the server must allow bodies of 5 MiB (in nginx, client_max_body_size 5m)", err)
	case errors.Is(err, store.ErrReadOnly):
		return fmt.Errorf("%w: write to a directory and copy that to the host, or run erisfs serve --token-file there", err)
	}
	return err
}

// send makes a request whose reply says no more than that it succeeded.
func (s *Store) send(ctx context.Context, r request) error {
	resp, err := s.do(ctx, r)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	return s.outcome(r, resp)
}

// outcome returns nil if a reply is a success.
func (s *Store) outcome(r request, resp *http.Response) error {
	switch {
	case r.session != "" && resp.StatusCode == http.StatusGone:
		return errSessionLost
	case resp.StatusCode/100 != 2:
		return s.refusal(resp)
	case r.session != "" && !announcesBatches(resp.Header):
		return errNotOurs
	}
	return nil
}
