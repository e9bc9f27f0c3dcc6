package ipfs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"mime/multipart"
	"net/url"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// batchSize is the number of blocks in one upload or question. Their CIDs fit in
// the 8 KiB that proxies allow a request line.
const batchSize = 64

func (n node) has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	found := make([]bool, len(refs))
	for start := 0; start < len(refs); start += batchSize {
		batch := refs[start:min(start+batchSize, len(refs))]
		pinned, err := n.pinnedRun(ctx, batch)
		if err != nil {
			return nil, err
		}
		for i := range pinned {
			found[start+i] = true
		}
		// Kubo stops at the first block that is not pinned.
		rest := min(pinned+1, len(batch))
		err = webclient.Each(ctx, len(batch)-rest, n.transport.Parallelism(), func(ctx context.Context, i int) error {
			pinned, err := n.pinnedRun(ctx, batch[rest+i:][:1])
			found[start+rest+i] = pinned == 1
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// pinnedRun returns how many of the first references have a pin of their own.
func (n node) pinnedRun(ctx context.Context, refs []eris.Reference) (int, error) {
	// Without a type, Kubo walks everything that is pinned in search of indirect pins.
	query := url.Values{"type": {"recursive"}, "stream": {"true"}, "offline": {"true"}}
	for _, ref := range refs {
		query.Add("arg", CID(ref))
	}
	results, err := n.run(ctx, call{command: "pin/ls", query: query})
	if err != nil && !says(err, "is not pinned") {
		return 0, err
	}
	if len(results) > len(refs) || err == nil && len(results) < len(refs) {
		return 0, fmt.Errorf("%w: pin/ls answers for %d blocks of %d", eris.ErrUnreachable, len(results), len(refs))
	}
	for i, r := range results {
		if r.Cid != query["arg"][i] {
			return 0, fmt.Errorf("%w: pin/ls answers for %.80q, not for %s", eris.ErrUnreachable, r.Cid, query["arg"][i])
		}
	}
	return len(results), nil
}

func (n node) put(ctx context.Context, blocks []eris.Block) error {
	for batch := range slices.Chunk(blocks, batchSize) {
		wanted, err := n.unsafeOf(ctx, batch)
		if err == nil && len(wanted) > 0 {
			err = n.upload(ctx, wanted)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// unsafeOf returns the blocks that the node does not have both intact and pinned.
func (n node) unsafeOf(ctx context.Context, blocks []eris.Block) ([]eris.Block, error) {
	intact := make([]bool, len(blocks))
	err := webclient.Each(ctx, len(blocks), n.transport.Parallelism(), func(ctx context.Context, i int) (err error) {
		intact[i], err = n.keepIfIntact(ctx, blocks[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	var held []eris.Reference
	for i, b := range blocks {
		if intact[i] {
			held = append(held, b.Ref)
		}
	}
	pinned, err := n.has(ctx, held)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(blocks), func(b eris.Block) bool {
		i := slices.Index(held, b.Ref)
		return i >= 0 && pinned[i]
	}), nil
}

// keepIfIntact reports whether the node holds a sound copy of a block. It removes
// a wrong one, because Kubo ignores the upload of a block that it thinks it has.
func (n node) keepIfIntact(ctx context.Context, want eris.Block) (bool, error) {
	got := eris.Block{Ref: want.Ref, Data: make([]byte, len(want.Data))}
	resp, err := n.open(ctx, want.Ref, ownDisk) //nolint:bodyclose // fill closes it
	switch err := fill(ctx, &got, resp, err); {
	case errors.Is(err, eris.ErrMissing):
		return false, nil
	case err != nil && !errors.Is(err, eris.ErrDamaged):
		return false, err
	case err == nil && bytes.Equal(got.Data, want.Data):
		return true, nil
	}
	if err := n.remove(ctx, CID(want.Ref)); err != nil {
		return false, fmt.Errorf("replacing the damaged block %s: %w", CID(want.Ref), err)
	}
	return false, nil
}

func (n node) remove(ctx context.Context, cid string) error {
	_, err := n.run(ctx, call{command: "pin/rm", query: url.Values{"arg": {cid}, "offline": {"true"}}})
	if err != nil && !says(err, "not pinned") {
		return err
	}
	results, err := n.run(ctx, call{command: "block/rm", query: url.Values{"arg": {cid}, "force": {"true"}, "offline": {"true"}}})
	if len(results) > 0 && results[0].Error != "" {
		return &commandError{results[0].Error}
	}
	return err
}

// upload adds and pins blocks in one request. Kubo keeps its garbage collector
// out between those two steps.
func (n node) upload(ctx context.Context, blocks []eris.Block) error {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for _, b := range blocks {
		// Writes to a buffer do not fail.
		part, _ := form.CreateFormFile("file", b.Ref.String())
		_, _ = part.Write(b.Data)
	}
	form.Close()
	results, err := n.run(ctx, call{
		command:     "block/put",
		query:       url.Values{"cid-codec": {"raw"}, "mhtype": {"blake2b-256"}, "pin": {"true"}},
		body:        body.Bytes(),
		contentType: form.FormDataContentType(),
	})
	if err != nil {
		return err
	}
	if len(results) != len(blocks) {
		return fmt.Errorf("%w: the node confirms %d blocks of %d", eris.ErrUnreachable, len(results), len(blocks))
	}
	for i, r := range results {
		if want := CID(blocks[i].Ref); r.Key != want {
			return fmt.Errorf("the node stored block %s as %.80q", want, r.Key)
		}
	}
	return nil
}
