package s3

import (
	"bytes"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

func (s *Store) key(ref eris.Reference) string { return s.at.prefix + ref.String() }

// Get reads the blocks in parallel, with one request each.
func (s *Store) Get(ctx context.Context, blocks []eris.Block) {
	webclient.GetEach(blocks, s.connections, func(b *eris.Block) error {
		data := b.Data
		err := deniedAsMissing(s.do(ctx, s.download(s.key(b.Ref), minio.GetObjectOptions{}, &data)))
		switch {
		case errors.Is(err, eris.ErrMissing), errors.Is(err, eris.ErrDamaged):
			return fmt.Errorf("%s: %w", b.Ref, err)
		case err != nil:
			return err
		case !eris.BlockSize(len(data)).Valid():
			return fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, b.Ref, len(data))
		}
		b.Data = data
		return nil
	})
}

// deniedAsMissing allows for S3 answering 403 for an absent object to those who
// may not list the bucket.
func deniedAsMissing(err error) error {
	if errors.Is(err, store.ErrDenied) && !errors.Is(err, eris.ErrUnreachable) {
		return fmt.Errorf("%w, or %w", eris.ErrMissing, err)
	}
	return err
}

// download reads an object into *buf, and on success cuts that to its length.
func (s *Store) download(key string, opts minio.GetObjectOptions, buf *[]byte) request {
	return func(ctx context.Context, client minio.Core) error {
		body, _, _, err := client.GetObject(ctx, s.at.bucket, key, opts)
		if err != nil {
			return err
		}
		defer body.Close()
		n, err := webclient.ReadBody(ctx, body, *buf)
		if err == nil {
			*buf = (*buf)[:n]
		}
		return err
	}
}

// Has asks for the blocks in parallel. An object whose length no block has counts as absent.
func (s *Store) Has(ctx context.Context, refs []eris.Reference) ([]bool, error) {
	found := make([]bool, len(refs))
	err := webclient.Each(ctx, len(refs), s.connections, func(ctx context.Context, i int) error {
		object, err := s.stat(ctx, s.key(refs[i]))
		found[i] = object.size.Valid()
		return err
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}

// An object is what the server says of a key. The zero value stands for none.
type object struct {
	size eris.BlockSize
	etag string
}

// stat asks for an object's first byte. That costs the same as HEAD, whose
// answers have no body to tell a missing key from a missing bucket, or expired
// credentials from a private object.
func (s *Store) stat(ctx context.Context, key string) (object, error) {
	var opts minio.GetObjectOptions
	opts.Set("Range", "bytes=0-0")
	var found object
	err := s.do(ctx, func(ctx context.Context, client minio.Core) error {
		body, info, header, err := client.GetObject(ctx, s.at.bucket, key, opts)
		if err != nil {
			return err
		}
		defer body.Close()
		found = object{eris.BlockSize(info.Size), info.ETag}
		if part := header.Get("Content-Range"); part != "" {
			if _, err := fmt.Sscanf(part, "bytes 0-0/%d", &found.size); err != nil {
				return fmt.Errorf("the server sent the range %.40q for the first byte", part)
			}
		}
		// Reading to the end keeps the connection.
		_, err = io.Copy(io.Discard, io.LimitReader(body, int64(eris.Size32K)+1))
		return err
	})
	empty := hasStatus(err, http.StatusRequestedRangeNotSatisfiable)
	if empty || errors.Is(deniedAsMissing(err), eris.ErrMissing) {
		return object{}, nil
	}
	return found, err
}

func hasStatus(err error, status int) bool {
	reply, ok := errors.AsType[minio.ErrorResponse](err)
	return ok && reply.StatusCode == status
}

// Put uploads, in parallel, the blocks that the bucket lacks or has wrong.
func (s *Store) Put(ctx context.Context, blocks []eris.Block) error {
	return webclient.Each(ctx, len(blocks), s.connections, func(ctx context.Context, i int) error {
		key, data := s.key(blocks[i].Ref), blocks[i].Data
		if intact, err := s.holds(ctx, key, data); intact || err != nil {
			return err
		}
		return s.do(ctx, s.upload(key, data, minio.PutObjectOptions{CacheControl: "max-age=31536000, immutable"}))
	})
}

// holds reports whether the object under key has exactly this data.
func (s *Store) holds(ctx context.Context, key string, data []byte) (bool, error) {
	object, err := s.stat(ctx, key)
	if err != nil || int(object.size) != len(data) {
		return false, err
	}
	if sum := md5.Sum(data); strings.EqualFold(object.etag, hex.EncodeToString(sum[:])) {
		return true, nil
	}
	// In a bucket that encrypts with managed keys, an ETag is no MD5.
	stored := make([]byte, len(data))
	err = s.do(ctx, s.download(key, minio.GetObjectOptions{}, &stored))
	return err == nil && bytes.Equal(stored, data), ctx.Err()
}

// upload writes an object in one request, with sums that the server checks.
func (s *Store) upload(key string, data []byte, opts minio.PutObjectOptions) request {
	// The transport may go on reading a body after an early answer.
	data = bytes.Clone(data)
	md5Sum, shaSum := md5.Sum(data), sha256.Sum256(data)
	// This turns off chunked signing, which some servers lack. shaSum is signed instead.
	opts.DisableContentSha256 = true
	return func(ctx context.Context, client minio.Core) error {
		_, err := client.PutObject(ctx, s.at.bucket, key, bytes.NewReader(data), int64(len(data)),
			base64.StdEncoding.EncodeToString(md5Sum[:]), hex.EncodeToString(shaSum[:]), opts)
		return err
	}
}
