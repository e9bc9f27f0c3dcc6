package storeset

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

const peekLength = 4 << 10

// PeekAtPage returns the start of what a browser gets at a link's address. It sends
// no token, and keeps to that host.
func (o Options) PeekAtPage(ctx context.Context, address string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(o.Timeout, store.DefaultTimeout))
	defer cancel()
	trust, err := o.tlsConfig()
	if err != nil {
		return nil, err
	}
	client := webclient.NewClient(webclient.NewTransport(webclient.Options{TLS: trust}))
	defer client.CloseIdleConnections()
	webclient.KeepToHost(client)
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", "erisfs")
	webclient.Revalidate(req.Header)
	resp, err := client.Do(req)
	if err != nil {
		return nil, webclient.Failure(ctx, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("HTTP %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
	}
	return io.ReadAll(io.LimitReader(resp.Body, peekLength))
}
