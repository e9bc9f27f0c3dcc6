package webclient

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

const (
	// maxDrain is how much of an unwanted body is read to keep its connection.
	maxDrain = 64 << 10
	// maxRetryAfter bounds the pause that a server can ask for.
	maxRetryAfter = time.Hour
)

// Release closes a reply so that its connection can be used again.
func Release(resp *http.Response) { Draining(resp).Close() }

// Draining returns the body of a reply, with a Close that does as [Release].
func Draining(resp *http.Response) io.ReadCloser {
	if _, already := resp.Body.(draining); already || resp.ContentLength > maxDrain {
		return resp.Body
	}
	return draining{resp.Body}
}

type draining struct{ io.ReadCloser }

func (d draining) Close() error {
	_, _ = io.CopyN(io.Discard, d.ReadCloser, maxDrain) // a failure costs only the connection
	return d.ReadCloser.Close()
}

// Failure explains an error of the transport: it wraps the context's error or
// eris.ErrUnreachable. It leaves out the URL, which may be a signed one.
func Failure(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if errors.Is(err, eris.ErrUnreachable) && !errors.As(err, new(*url.Error)) {
		return err
	}
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok || errors.Is(err, http.ErrSchemeMismatch) {
		return fmt.Errorf("%w: %w: %w", eris.ErrUnreachable, err, store.ErrMisconfigured)
	}
	return fmt.Errorf("%w: %w", eris.ErrUnreachable, err)
}

// Refusal turns a status that is not a success into an error. For GET and HEAD
// it always wraps eris.ErrMissing or eris.ErrUnreachable.
func Refusal(resp *http.Response) error {
	code := resp.StatusCode
	status := fmt.Sprintf("HTTP %d %s", code, http.StatusText(code))
	reading := resp.Request.Method == http.MethodGet || resp.Request.Method == http.MethodHead
	denied := code == http.StatusUnauthorized || code == http.StatusForbidden
	switch {
	case code == http.StatusProxyAuthRequired:
		return fmt.Errorf("%w (%s): put USER:PASSWORD@ in the proxy's URL in HTTP_PROXY: %w", eris.ErrUnreachable, status, store.ErrMisconfigured)
	case denied && reading:
		return fmt.Errorf("%w, or %w (%s)", eris.ErrMissing, store.ErrDenied, status)
	case denied:
		return fmt.Errorf("%w (%s)", store.ErrDenied, status)
	case !reading && (code == http.StatusNotFound || code == http.StatusMethodNotAllowed || code == http.StatusNotImplemented):
		return fmt.Errorf("%w (%s)", store.ErrReadOnly, status)
	case !reading && code == http.StatusInsufficientStorage:
		return fmt.Errorf("the store is full (%s)", status)
	case isBusy(code):
		return &store.BusyError{After: RetryAfter(resp.Header), Err: fmt.Errorf("%w (%s)", eris.ErrUnreachable, status)}
	case code >= 500, code == http.StatusRequestTimeout, code == http.StatusMisdirectedRequest, code == http.StatusTooEarly:
		return fmt.Errorf("%w (%s)", eris.ErrUnreachable, status)
	case reading && code >= 400 && fromCache(resp):
		return fmt.Errorf("%w (%s; %w)", eris.ErrMissing, status, ErrCachedMiss)
	case reading && code >= 400:
		return fmt.Errorf("%w (%s)", eris.ErrMissing, status)
	case reading:
		return fmt.Errorf("%w (%s)", eris.ErrUnreachable, status)
	case code >= 300 && code < 400:
		return fmt.Errorf("the server redirects uploads (%s): give the store's final URL", status)
	}
	return fmt.Errorf("the server refuses the request (%s)", status)
}

// isBusy reports whether a status is one that hosts use to limit requests.
func isBusy(code int) bool {
	return code == http.StatusTooManyRequests || code == http.StatusServiceUnavailable
}

// RetryAfter returns the pause that a reply asks for, or 0.
func RetryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
	when, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(max(when.Sub(now), 0), maxRetryAfter)
}

// ReadBlock fills a block from a reply as a Getter does, and releases the
// reply. It takes no more of the body than the block has room for.
func ReadBlock(ctx context.Context, resp *http.Response, b *eris.Block) {
	defer Release(resp)
	if resp.StatusCode != http.StatusOK {
		b.Err = fmt.Errorf("%s: %w", b.Ref, Refusal(resp))
		return
	}
	FillBlock(ctx, resp.Body, b)
}

// FillBlock fills a block from all of a body, as a Getter does.
func FillBlock(ctx context.Context, body io.Reader, b *eris.Block) {
	n, fits, err := readAll(body, b.Data)
	switch {
	case err != nil:
		b.Err = Failure(ctx, err)
	case !fits:
		b.Err = fmt.Errorf("%w: %s is over %d bytes long", eris.ErrDamaged, b.Ref, len(b.Data))
	case !eris.BlockSize(n).Valid():
		b.Err = fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, n)
	default:
		b.Data, b.Err = b.Data[:n], nil
	}
}

// readAll differs from io.ReadFull in telling a short body from a broken one.
func readAll(r io.Reader, p []byte) (n int, fits bool, err error) {
	for err == nil && n < len(p) {
		var more int
		more, err = r.Read(p[n:])
		n += more
	}
	if err == nil {
		_, err = io.ReadFull(r, make([]byte, 1))
		if err == nil {
			return n, false, nil
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return n, true, err
}
