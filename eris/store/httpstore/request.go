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

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

const (
	// streamsPerConnection is how many HTTP/2 streams stand in for one connection.
	streamsPerConnection = 4
	// maxComplaint bounds the text of a server that goes into an error.
	maxComplaint = 300
)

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
	// revalidate asks caches on the way to check with the origin.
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
	if r.revalidate || r.method == http.MethodHead {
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
		defer lendBody(req, r.parts)()
	}
	resp, err := s.client.Do(req)
	if err != nil {
		return nil, webclient.Failure(ctx, err)
	}
	s.multiplexed.Store(resp.ProtoMajor > 1)
	if err := webclient.Decompress(resp); err != nil {
		resp.Body.Close()
		return nil, webclient.Failure(ctx, err)
	}
	resp.Body = webclient.Draining(resp)
	return resp, nil
}

// lendBody makes parts the body of a request without copying them. The
// transport may go on reading after an early reply, so the loan has an end.
func lendBody(req *http.Request, parts [][]byte) (end func()) {
	l := new(loan)
	for _, part := range parts {
		req.ContentLength += int64(len(part))
	}
	req.Header.Set("Content-Type", blockwire.ContentType)
	req.GetBody = func() (io.ReadCloser, error) {
		return io.NopCloser(&lentReader{l, slices.Clone(parts)}), nil
	}
	req.Body, _ = req.GetBody() // it cannot fail
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.ended = true
	}
}

type loan struct {
	mu    sync.Mutex // held while the lent bytes are read
	ended bool
}

type lentReader struct {
	*loan
	rest net.Buffers
}

func (r *lentReader) Read(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended && len(r.rest) > 0 {
		return 0, http.ErrBodyReadAfterClose
	}
	return r.rest.Read(p)
}

// each runs task(0) to task(n-1), each of which makes a request, as many at once
// as there are connections. A call queues for one turn at a time, so that a
// small read does not wait for the whole of a large one. Once ctx has ended,
// tasks still run, and fail at once.
func (s *Store) each(ctx context.Context, n int, task func(i int)) {
	var running sync.WaitGroup
	defer running.Wait()
	for i := range n {
		weight := int64(streamsPerConnection)
		if s.multiplexed.Load() {
			weight = 1
		}
		if s.turns.Acquire(ctx, weight) != nil {
			task(i)
			continue
		}
		run := func() {
			defer s.turns.Release(weight)
			task(i)
		}
		if i == n-1 {
			run()
		} else {
			running.Go(run)
		}
	}
}

// eachRun is [Store.each] over runs of up to size items, from start to end.
func (s *Store) eachRun(ctx context.Context, n, size int, task func(start, end int) error) error {
	errs := make([]error, (n+size-1)/size)
	s.each(ctx, len(errs), func(i int) { errs[i] = task(i*size, min((i+1)*size, n)) })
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
		text, _ := io.ReadAll(io.LimitReader(resp.Body, maxComplaint)) // the status alone will do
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
