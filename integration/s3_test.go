//go:build interop

package integration

import (
	"bytes"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/s3"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/testing/objecttest"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/testing/testservers"
)

// openOnCeph opens "bucket/prefix?options" in this process, as the bucket's owner.
func openOnCeph(t *testing.T, path string) *s3.Store {
	t.Helper()
	ceph := testservers.Ceph(t)
	t.Setenv("AWS_ACCESS_KEY_ID", ceph.Keys.Access)
	t.Setenv("AWS_SECRET_ACCESS_KEY", ceph.Keys.Secret)
	t.Setenv("AWS_SESSION_TOKEN", "")
	u, err := url.Parse(ceph.URL(path))
	must(t, err)
	s, err := s3.Open(u, s3.Options{})
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// overwriteOnCeph writes an object as another program would.
func overwriteOnCeph(t *testing.T, bucket, key string, data []byte) {
	t.Helper()
	_, err := testservers.Ceph(t).Client.PutObject(t.Context(), bucket, key, bytes.NewReader(data), int64(len(data)),
		minio.PutObjectOptions{DisableContentSha256: true})
	must(t, err)
}

func TestInteropS3Conformance(t *testing.T) {
	ceph := testservers.Ceph(t)
	t.Run("as the owner", func(t *testing.T) {
		storetest.Run(t, func(t *testing.T) store.Store { return openOnCeph(t, ceph.NewBucket(t)+"/a+b c/é") })
	})
	t.Run("as objects", func(t *testing.T) {
		objecttest.Run(t, openOnCeph(t, ceph.NewBucket(t)+"/a+b c/é").Objects().(object.Store))
	})
	t.Run("anonymously", func(t *testing.T) {
		storetest.RunReadOnly(t, func(t *testing.T, blocks []eris.Block) store.Store {
			bucket := ceph.NewBucket(t)
			ceph.Publish(t, bucket)
			for _, b := range blocks {
				overwriteOnCeph(t, bucket, b.Ref.String(), b.Data)
			}
			return openOnCeph(t, bucket+"?credentials=none")
		})
	})
}

func TestInteropS3PutReplacesOnlyWrongObjects(t *testing.T) {
	ceph := testservers.Ceph(t)
	bucket, blocks := ceph.NewBucket(t), storetest.Blocks(1, 4, eris.Size1K)
	for i, data := range [][]byte{blocks[0].Data, {}, blocks[2].Data[:10], make([]byte, eris.Size1K)} {
		overwriteOnCeph(t, bucket, blocks[i].Ref.String(), data)
	}
	s := openOnCeph(t, bucket)
	must(t, s.Put(t.Context(), blocks))
	storetest.WantBlocks(t, s, blocks)
	for i, b := range blocks {
		info, err := ceph.Client.StatObject(t.Context(), bucket, b.Ref.String(), minio.StatObjectOptions{})
		must(t, err)
		// Only our uploads set this header.
		if uploaded := strings.Contains(info.Metadata.Get("Cache-Control"), "immutable"); uploaded != (i > 0) {
			t.Errorf("block %d: uploaded is %v", i, uploaded)
		}
	}
}

func TestInteropS3OneOfRacingRecordsWins(t *testing.T) {
	bucket := testservers.Ceph(t).NewBucket(t)
	id := store.RecordID{Series: store.Series{7}, Number: 1}
	var writers sync.WaitGroup
	errs := make([]error, 8)
	for i := range errs {
		s := openOnCeph(t, bucket)
		writers.Go(func() { errs[i] = s.CreateRecord(t.Context(), id, fmt.Append(nil, i)) })
	}
	writers.Wait()

	s := openOnCeph(t, bucket)
	stored, err := s.Record(t.Context(), id)
	must(t, err)
	for i, err := range errs {
		if won := string(stored) == fmt.Sprint(i); won && err != nil || !won && !errors.Is(err, store.ErrExists) {
			t.Errorf("writer %d got %v, and the record is %q", i, err, stored)
		}
	}
	if series, err := s.ListSeries(t.Context()); err != nil || !slices.Equal(series, []store.Series{id.Series}) {
		t.Errorf("ListSeries: got %v, %v", series, err)
	}
}

func TestInteropS3ListsAndDeletesPastOnePage(t *testing.T) {
	bucket := testservers.Ceph(t).NewBucket(t)
	blocks := storetest.Blocks(1, 1010, eris.Size1K)
	s, below := openOnCeph(t, bucket+"/a+b c"), openOnCeph(t, bucket+"/a+b c/below")
	must(t, s.Put(t.Context(), blocks))
	must(t, below.Put(t.Context(), blocks[:1]))
	list := func() (all []store.Listed) {
		must(t, s.List(t.Context(), func(b store.Listed) error { all = append(all, b); return nil }))
		return all
	}
	listed := list()
	if len(listed) != len(blocks) {
		t.Fatalf("listed %d blocks of %d", len(listed), len(blocks))
	}
	must(t, s.Delete(t.Context(), listed[1:]))
	must(t, s.Delete(t.Context(), listed[1:3]))
	if left := list(); !slices.Equal(left, listed[:1]) {
		t.Errorf("%d blocks are left, want the first alone", len(left))
	}
	storetest.WantBlocks(t, below, blocks[:1])
}
