package ipfs

import (
	"bytes"
	"context"
	"net/http"
	"net/url"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/retry"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// An endpoint is the web server behind a store, of whichever kind.
type endpoint struct {
	base      string
	user      *url.Userinfo
	token     string
	transport *webclient.Transport
	client    *http.Client
}

// do sends a request that may be repeated. The caller releases the reply.
func (e *endpoint) do(ctx context.Context, method, path string, header http.Header, body []byte) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, method, e.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, webclient.Failure(ctx, err)
	}
	req.Header = header
	req.Header.Set("User-Agent", "erisfs")
	if method == http.MethodGet && retry.IsRepeat(ctx) && header.Get("Cache-Control") == "" {
		webclient.Revalidate(header)
	}
	// This lets the transport resend a POST on a kept connection that had gone stale.
	req.Header["Idempotency-Key"] = nil
	if e.user != nil {
		password, _ := e.user.Password()
		req.SetBasicAuth(e.user.Username(), password)
	} else if e.token != "" {
		req.Header.Set("Authorization", "Bearer "+e.token)
	}
	resp, err := e.client.Do(req)
	if err != nil {
		return nil, webclient.Failure(ctx, err)
	}
	return resp, nil
}

// fill reads into a block what [server.open] returned, and releases the reply.
func fill(ctx context.Context, b *eris.Block, resp *http.Response, err error) error {
	if err != nil {
		return err
	}
	got := eris.Block{Ref: b.Ref, Data: b.Data}
	webclient.ReadBlock(ctx, resp, &got)
	if err := lateError(resp); err != nil {
		return err
	}
	b.Data = got.Data
	return got.Err
}
