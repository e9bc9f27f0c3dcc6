package ipfs

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

const rawBlockType = "application/vnd.ipld.raw"

// A gateway serves raw blocks, as the trustless gateway specification describes.
type gateway struct{ *endpoint }

// request returns only a successful reply.
func (g gateway) request(ctx context.Context, method, cid string, where scope) (*http.Response, error) {
	header := http.Header{"Accept": {rawBlockType}}
	if where == ownDisk {
		header.Set("Cache-Control", "only-if-cached")
	}
	resp, err := g.do(ctx, method, "/ipfs/"+cid+"?format=raw", header, nil)
	if err != nil || resp.StatusCode == http.StatusOK {
		return resp, err
	}
	defer webclient.Release(resp)
	switch {
	case resp.StatusCode != http.StatusGatewayTimeout:
		return nil, fmt.Errorf("%s: %w", cid, webclient.Refusal(resp))
	case where == wholeNetwork:
		return nil, errSearchOver
	}
	// A gateway says 412 to only-if-cached, but HTTP has a cache in front of it say 504.
	return nil, fmt.Errorf("%s: %w", cid, eris.ErrMissing)
}

func (g gateway) probe(ctx context.Context) error {
	resp, err := g.request(ctx, http.MethodGet, emptyCID, wholeNetwork) //nolint:bodyclose // Release closes it
	if err != nil {
		return err
	}
	defer webclient.Release(resp)
	if resp.ContentLength != 0 && !strings.HasPrefix(resp.Header.Get("Content-Type"), rawBlockType) {
		return errOtherKind
	}
	return nil
}

func (g gateway) open(ctx context.Context, ref eris.Reference, where scope) (*http.Response, error) {
	return g.request(ctx, http.MethodGet, CID(ref), where)
}

func (g gateway) has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	found := make([]bool, len(refs))
	err := webclient.Each(ctx, len(refs), g.transport.Parallelism(), func(ctx context.Context, i int) error {
		resp, err := g.request(ctx, http.MethodHead, CID(refs[i]), ownDisk) //nolint:bodyclose // Release closes it
		found[i] = err == nil
		if found[i] {
			webclient.Release(resp)
		} else if !errors.Is(err, eris.ErrMissing) {
			return err
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}

func (gateway) put(context.Context, []eris.Block) error {
	return fmt.Errorf("%w: this is a gateway; to write, give the node's RPC API (usually on port 5001)", store.ErrReadOnly)
}
