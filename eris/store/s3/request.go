package s3

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/retry"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

const (
	// maxReply bounds any reply but an object. A page of 1,000 escaped keys is under 4 MiB.
	maxReply = 6 << 20
	// maxCorrections allows one request a new region and new keys.
	maxCorrections = 2
	briefAttempts  = 6
)

// A request is one use of the client. It may be run more than once.
type request func(ctx context.Context, client minio.Core) error

// do makes a request, and repeats it only if the answer tells how to do better:
// in another region, or with the keys that have replaced the refused ones.
func (s *Store) do(ctx context.Context, req request) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	return s.start(ctx, req)
}

// start is do for a request whose reply is read later. The caller cancels ctx then.
func (s *Store) start(ctx context.Context, req request) error {
	for corrections := 0; ; corrections++ {
		keys, err := s.keyring.current(ctx)
		if err != nil {
			return err
		}
		session, err := s.sessionFor(keys)
		if err != nil {
			return err
		}
		err = session.attempt(ctx, req)
		reply, ok := errors.AsType[minio.ErrorResponse](err)
		if !ok {
			return err
		}
		if corrections == maxCorrections || !s.correct(ctx, session, reply) {
			return s.explain(session, reply)
		}
	}
}

// correct reports whether a new session would do better than the refused one.
func (s *Store) correct(ctx context.Context, refused *session, reply minio.ErrorResponse) bool {
	if wrongRegion(reply) && reply.Region != refused.region && regionName.MatchString(reply.Region) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.region = reply.Region
		return true
	}
	if badKeys(reply) {
		s.keyring.invalidate(refused.keys)
	} else if !denied(reply) {
		return false
	}
	keys, err := s.keyring.current(ctx)
	return err == nil && !sameKeys(keys, refused.keys)
}

// retry repeats a call after transient errors, until the store's timeout.
// It is for the calls that go past the wrappers that retry blocks.
func (s *Store) retry(ctx context.Context, call func(context.Context) error) error {
	err := retry.Do(ctx, s, retry.Policy{Timeout: s.timeout}, call)
	if errors.Is(err, retry.ErrTimedOut) {
		return fmt.Errorf("%w: no answer in %v", eris.ErrUnreachable, s.timeout)
	}
	return err
}

// retryBriefly repeats the request for one object a few times after transient
// errors. S3 answers a share of requests with SlowDown, so a batch that failed with
// its first object would hardly ever get through. A longer outage, or a pause that
// the server asks for, is left to the caller.
func (s *Store) retryBriefly(ctx context.Context, call func() error) error {
	// The call runs under ctx, which alone bounds its time.
	policy := retry.Policy{Timeout: time.Hour, MaxAttempts: briefAttempts, MaxPause: time.Second}
	return retry.Do(ctx, s, policy, func(context.Context) error { return call() })
}

// downloadKey marks the context of a download, whose length its reader bounds.
type downloadKey struct{}

// abortKey is the context key of the function that cancels a request.
type abortKey struct{}

// attempt runs a request once. It returns the server's ErrorResponse, or an
// error that is fit for the caller.
func (c *session) attempt(ctx context.Context, req request) error {
	attempt, abort := context.WithCancelCause(ctx)
	err := req(context.WithValue(attempt, abortKey{}, abort), c.client)
	_, answered := errors.AsType[minio.ErrorResponse](err)
	switch {
	case ctx.Err() != nil:
		// The client's iterators end in silence when cancelled, so a nil err proves nothing.
		return ctx.Err()
	case attempt.Err() != nil:
		return context.Cause(attempt)
	case err == nil, answered, errors.Is(err, eris.ErrDamaged), errors.Is(err, eris.ErrUnreachable):
		return err
	case errors.As(err, new(*http.MaxBytesError)):
		return fmt.Errorf("%w: the server's reply is longer than %d MiB", eris.ErrDamaged, maxReply>>20)
	}
	return webclient.Failure(ctx, err)
}

// oneAttempt is a transport that ends a request at its first transient error.
// Left to itself, the client backs off even after its last attempt, drops
// Retry-After and rewords network errors.
type oneAttempt struct{ next http.RoundTripper }

func (t oneAttempt) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := t.next.RoundTrip(req)
	switch {
	case errors.As(err, new(tls.RecordHeaderError)):
		err = misconfigured("%s does not speak TLS; for plain HTTP, start the URL with s3+http://", req.URL.Host)
	case unknownHost(err):
		err = fmt.Errorf("%w; %s", webclient.Failure(req.Context(), err), serverFirst)
	case err != nil:
		err = webclient.Failure(req.Context(), err)
	case transientStatus(resp.StatusCode):
		err = webclient.Refusal(resp)
		webclient.Release(resp)
	case resp.StatusCode < http.StatusMultipleChoices && req.Context().Value(downloadKey{}) != nil:
		return resp, nil
	default:
		resp.Body = http.MaxBytesReader(nil, resp.Body, maxReply)
		return resp, nil
	}
	if abort, ok := req.Context().Value(abortKey{}).(context.CancelCauseFunc); ok {
		abort(err)
	}
	return nil, err
}

func unknownHost(err error) bool {
	lookup, ok := errors.AsType[*net.DNSError](err)
	return ok && lookup.IsNotFound
}

func transientStatus(status int) bool {
	switch status {
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusInternalServerError,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return false
}
