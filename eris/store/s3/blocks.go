package s3

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/layout"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// Get reads the blocks in parallel, with one request each.
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	webclient.GetEach(blocks, s.connections, func(b *eris.Block) error {
		n, err := s.readInto(ctx, layout.Flat.Name(b.Ref), b.Data)
		switch {
		case errors.Is(err, eris.ErrMissing), errors.Is(err, eris.ErrDamaged):
			return fmt.Errorf("%s: %w", b.Ref, err)
		case err != nil:
			return err
		case !eris.BlockSize(n).Valid():
			return fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, n)
		}
		b.Data = b.Data[:n]
		return nil
	})
}

// readInto reads a whole object into buf, and returns its length.
func (s *Store) readInto(ctx context.Context, name object.Name, buf []byte) (int, error) {
	body, err := objects{s}.Open(ctx, name, object.Whole)
	if err != nil {
		return 0, err
	}
	defer body.Close()
	return webclient.ReadBody(ctx, body, buf)
}

// Has asks for the blocks in parallel. An object whose length no block has counts as absent.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	found := make([]bool, len(refs))
	err := webclient.Each(ctx, len(refs), s.connections, func(ctx context.Context, i int) error {
		return s.retryBriefly(ctx, func() error {
			size, _, err := s.stat(ctx, layout.Flat.Name(refs[i]))
			found[i] = eris.BlockSize(size).Valid()
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}

// stat returns the length and ETag of an object, and no valid length if there is
// none. It asks for the first byte. That costs the same as HEAD, whose answers have
// no body to tell a missing key from a missing bucket, or expired credentials from
// a private object.
func (s *Store) stat(ctx context.Context, name object.Name) (size int64, etag string, err error) {
	body, etag, err := s.open(ctx, name, object.Range{Length: 1})
	if errors.Is(deniedAsMissing(err), eris.ErrMissing) {
		return -1, "", nil
	}
	if err != nil {
		return -1, "", err
	}
	defer body.Close()
	// Reading to the end keeps the connection.
	_, err = io.Copy(io.Discard, io.LimitReader(body, int64(eris.Size32K)+1))
	return body.Size, etag, err
}

// Put uploads, in parallel, the blocks that the bucket lacks or has wrong.
func (s *Store) Put(ctx context.Context, blocks []eris.Block) error {
	return webclient.Each(ctx, len(blocks), s.connections, func(ctx context.Context, i int) error {
		name, data := layout.Flat.Name(blocks[i].Ref), blocks[i].Data
		var intact bool
		err := s.retryBriefly(ctx, func() (err error) {
			intact, err = s.holds(ctx, name, data)
			return err
		})
		if intact || err != nil {
			return err
		}
		upload := s.upload(name, data, minio.PutObjectOptions{CacheControl: "max-age=31536000, immutable"})
		return s.retryBriefly(ctx, func() error { return s.do(ctx, upload) })
	})
}

// holds reports whether an object has exactly this data.
func (s *Store) holds(ctx context.Context, name object.Name, data []byte) (bool, error) {
	size, etag, err := s.stat(ctx, name)
	if err != nil || size != int64(len(data)) {
		return false, err
	}
	if sum := md5.Sum(data); strings.EqualFold(etag, hex.EncodeToString(sum[:])) {
		return true, nil
	}
	// In a bucket that encrypts with managed keys, an ETag is no MD5.
	stored := make([]byte, len(data))
	n, err := s.readInto(ctx, name, stored)
	return err == nil && bytes.Equal(stored[:n], data), ctx.Err()
}
