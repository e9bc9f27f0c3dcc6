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

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/wire/mediatype"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// Objects gives the objects below the prefix to the other packages of this module,
// which keep more than blocks in them.
func (s *Store) Objects() object.Reader { return objects{s} }

// objects is the bucket, below the prefix, as an object.Store.
type objects struct{ *Store }

var _ object.Store = objects{}

func (s *Store) key(name object.Name) string { return s.at.prefix + string(name) }

func (o objects) Open(ctx context.Context, name object.Name, r object.Range) (object.Body, error) {
	if err := name.Check(); err != nil {
		return object.Body{}, err
	}
	body, _, err := o.open(ctx, name, r)
	return body, deniedAsMissing(err)
}

// open starts a download in one attempt, and also returns the object's ETag.
func (s *Store) open(ctx context.Context, name object.Name, r object.Range) (body object.Body, etag string, err error) {
	download, stop := context.WithCancel(context.WithValue(ctx, downloadKey{}, true))
	err = s.start(download, func(attempt context.Context, client minio.Core) error {
		stream, info, header, err := client.GetObject(attempt, s.at.bucket, s.key(name), getOptions(r))
		if err != nil {
			return err
		}
		body, etag = object.Body{ReadCloser: &downloadBody{ctx, stream, stop}, Size: info.Size}, info.ETag
		if part := header.Get("Content-Range"); part != "" {
			body.Partial = true
			body.Offset, body.Size, err = parseContentRange(part)
		}
		return err
	})
	if err == nil {
		return body, etag, nil
	}
	stop()
	if hasStatus(err, http.StatusRequestedRangeNotSatisfiable) {
		return object.Body{ReadCloser: http.NoBody, Offset: r.Offset, Size: -1}, "", nil
	}
	return object.Body{}, "", err
}

func getOptions(r object.Range) (opts minio.GetObjectOptions) {
	switch {
	case r.Length != object.ToEnd:
		// HTTP cannot ask for no bytes.
		opts.Set("Range", fmt.Sprintf("bytes=%d-%d", r.Offset, r.Offset+max(r.Length, 1)-1))
	case r.Offset > 0:
		opts.Set("Range", fmt.Sprintf("bytes=%d-", r.Offset))
	}
	if r.Fresh {
		opts.Set("Cache-Control", "no-cache")
	}
	return opts
}

func parseContentRange(text string) (offset, size int64, err error) {
	var last int64
	if _, err := fmt.Sscanf(text, "bytes %d-%d/%d", &offset, &last, &size); err != nil || offset < 0 || offset > last || last >= size {
		return 0, 0, fmt.Errorf("the server sent the invalid range %.40q", text)
	}
	return offset, size, nil
}

// A downloadBody gives its errors as a store does, and ends its request on Close.
type downloadBody struct {
	ctx    context.Context
	stream io.ReadCloser
	stop   context.CancelFunc
}

func (d *downloadBody) Read(p []byte) (int, error) {
	n, err := d.stream.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = webclient.Failure(d.ctx, err)
	}
	return n, err
}

func (d *downloadBody) Close() error {
	defer d.stop()
	return d.stream.Close()
}

func hasStatus(err error, status int) bool {
	reply, ok := errors.AsType[minio.ErrorResponse](err)
	return ok && reply.StatusCode == status
}

func (o objects) Write(ctx context.Context, name object.Name, data []byte) error {
	if err := name.Check(); err != nil {
		return err
	}
	upload := o.upload(name, data, minio.PutObjectOptions{})
	return o.retryBriefly(ctx, func() error { return o.do(ctx, upload) })
}

// upload writes an object in one request, with sums that the server checks.
func (s *Store) upload(name object.Name, data []byte, opts minio.PutObjectOptions) request {
	// The transport may go on reading a body after an early answer.
	data = bytes.Clone(data)
	md5Sum, shaSum := md5.Sum(data), sha256.Sum256(data)
	// This turns off chunked signing, which some servers lack. shaSum is signed instead.
	opts.DisableContentSha256 = true
	// A browser goes by this for the page that lies beside the blocks.
	opts.ContentType = mediatype.ByName(string(name))
	return func(ctx context.Context, client minio.Core) error {
		_, err := client.PutObject(ctx, s.at.bucket, s.key(name), bytes.NewReader(data), int64(len(data)),
			base64.StdEncoding.EncodeToString(md5Sum[:]), hex.EncodeToString(shaSum[:]), opts)
		return err
	}
}
