package s3

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// pageSize is the most keys that S3 lists or deletes in one request.
const pageSize = 1000

// List passes on the objects whose key is the prefix and then a reference.
func (s *Store) List(ctx context.Context, yield func(store.Listed) error) error {
	return s.list(ctx, "", func(path string, size int64) error {
		if ref, err := eris.ParseReference(path); err == nil {
			return yield(store.Listed{Ref: ref, Size: size, Place: s.key(ref)})
		}
		return nil
	})
}

// ListSeries returns the series of which the bucket has records.
func (s *Store) ListSeries(ctx context.Context) ([]store.Series, error) {
	var all []store.Series
	err := s.list(ctx, store.RecordDir+"/", func(path string, _ int64) error {
		id, err := store.ParseRecordPath(path)
		if err == nil && (len(all) == 0 || all[len(all)-1] != id.Series) {
			all = append(all, id.Series)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// list visits the objects below dir in order, with paths that start at the prefix.
func (s *Store) list(ctx context.Context, dir string, visit func(path string, size int64) error) error {
	for after := ""; ; {
		page, err := s.page(ctx, s.at.prefix+dir, after)
		if err != nil {
			return err
		}
		for _, object := range page {
			if object.Key <= after {
				return misconfigured("the server does not list keys in order, so a listing could be incomplete")
			}
			after = object.Key
			if path, ok := strings.CutPrefix(object.Key, s.at.prefix); ok {
				if err := visit(path, object.Size); err != nil {
					return err
				}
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
	err := s.persist(ctx, func(ctx context.Context, client minio.Core) error {
		page = page[:0]
		for object := range client.ListObjectsIter(ctx, s.at.bucket, opts) {
			if object.Err != nil {
				return object.Err
			}
			if page = append(page, object); len(page) == pageSize {
				break
			}
		}
		return nil
	})
	return page, err
}

// Delete removes blocks, a thousand to a request.
func (s *Store) Delete(ctx context.Context, blocks []store.Listed) error {
	for batch := range slices.Chunk(blocks, pageSize) {
		objects := make([]minio.ObjectInfo, len(batch))
		for i, b := range batch {
			objects[i].Key = s.key(b.Ref)
		}
		if err := s.persist(ctx, s.remove(objects)); err != nil {
			return fmt.Errorf("deleting blocks: %w", err)
		}
	}
	return nil
}

// remove deletes objects. The server reports each key's failure inside a reply of 200.
func (s *Store) remove(objects []minio.ObjectInfo) request {
	return func(ctx context.Context, client minio.Core) error {
		results, err := client.RemoveObjectsWithIter(ctx, s.at.bucket, slices.Values(objects), minio.RemoveObjectsOptions{})
		if err != nil {
			return err
		}
		for result := range results {
			if result.Err != nil && minio.ToErrorResponse(result.Err).Code != "NoSuchKey" {
				return result.Err
			}
		}
		return nil
	}
}
