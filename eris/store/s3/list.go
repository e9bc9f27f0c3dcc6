package s3

import (
	"context"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/internal/object"
)

// pageSize is the most keys that S3 lists or deletes in one request.
const pageSize = 1000

// List leaves out the probe, and keys that are no object's name, such as those
// that consoles make to stand for folders.
func (o objects) List(ctx context.Context, folder object.Name, yield func(object.Info) error) error {
	if folder != "" {
		if err := folder.Check(); err != nil {
			return err
		}
		folder += "/"
	}
	for after := ""; ; {
		page, err := o.page(ctx, o.key(folder), after)
		if err != nil {
			return err
		}
		for _, entry := range page {
			if entry.Key <= after {
				return misconfigured("the server does not list keys in order, so a listing could be incomplete")
			}
			after = entry.Key
			name := object.Name(strings.TrimPrefix(entry.Key, o.at.prefix))
			if !strings.HasPrefix(entry.Key, o.key(folder)) || name == probePath || name.Check() != nil {
				continue
			}
			if err := yield(object.Info{Name: name, Size: entry.Size}); err != nil {
				return err
			}
		}
		if len(page) < pageSize {
			return nil
		}
	}
}

// page returns the pageSize objects after a key, or all that are left, however
// the server divides them. Starting from a key lets a failed page be repeated.
func (s *Store) page(ctx context.Context, prefix, after string) ([]minio.ObjectInfo, error) {
	opts := minio.ListObjectsOptions{Prefix: prefix, StartAfter: after, Recursive: true, MaxKeys: pageSize, FetchOwner: new(false)}
	var page []minio.ObjectInfo
	list := func(ctx context.Context, client minio.Core) error {
		page = page[:0]
		for entry := range client.ListObjectsIter(ctx, s.at.bucket, opts) {
			if entry.Err != nil {
				return entry.Err
			}
			page = append(page, entry)
			if len(page) == pageSize {
				break
			}
		}
		return nil
	}
	err := s.retry(ctx, func(ctx context.Context) error { return s.do(ctx, list) })
	return page, err
}

// Delete removes a thousand objects in each request. The server reports each key's
// failure inside a reply of 200, and only those keys are sent again.
func (o objects) Delete(ctx context.Context, names []object.Name) error {
	keys := make([]minio.ObjectInfo, len(names))
	for i, name := range names {
		if err := name.Check(); err != nil {
			return err
		}
		keys[i].Key = o.key(name)
	}
	for left := range slices.Chunk(keys, pageSize) {
		remove := func(ctx context.Context, client minio.Core) (err error) {
			left, err = o.remove(ctx, client, left)
			return err
		}
		if err := o.retry(ctx, func(ctx context.Context) error { return o.do(ctx, remove) }); err != nil {
			return err
		}
	}
	return nil
}

// remove makes one request, and returns the keys that may be left.
func (s *Store) remove(ctx context.Context, client minio.Core, keys []minio.ObjectInfo) (left []minio.ObjectInfo, err error) {
	results, err := client.RemoveObjectsWithIter(ctx, s.at.bucket, slices.Values(keys), minio.RemoveObjectsOptions{})
	if err != nil {
		return keys, err
	}
	failed := map[string]bool{}
	for result := range results {
		if result.Err != nil && minio.ToErrorResponse(result.Err).Code != "NoSuchKey" {
			failed[result.ObjectName], err = true, result.Err
		}
	}
	left = slices.DeleteFunc(slices.Clone(keys), func(key minio.ObjectInfo) bool { return !failed[key.Key] })
	if ctx.Err() != nil || len(left) != len(failed) { // The request as a whole failed.
		return keys, err
	}
	return left, err
}
