//go:build interop && linux

package integration

import (
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/internal/testing/testservers"
)

// keysOnCeph returns the sizes of a bucket's objects below a prefix.
func keysOnCeph(t *testing.T, bucket, prefix string) map[string]int64 {
	sizes := map[string]int64{}
	for object := range testservers.Ceph(t).Client.ListObjectsIter(t.Context(), bucket, minio.ListObjectsOptions{Prefix: prefix, Recursive: true}) {
		must(t, object.Err)
		sizes[object.Key] = object.Size
	}
	return sizes
}

func TestInteropS3SeveralMachinesWritePacksAtOnce(t *testing.T) {
	ceph := testservers.Ceph(t)
	bucket := ceph.NewBucket(t)
	at, urns := ceph.URL(bucket), make([]string, 4)
	t.Run("writers", func(t *testing.T) {
		for i := range urns {
			t.Run("", func(t *testing.T) {
				t.Parallel()
				urns[i] = userWithKeys(t, ceph.Keys).packSeeds([]byte{1, 2, byte(10 + i)}, "--store", at+packedLayout)
			})
		}
	})
	if n := len(keysOnCeph(t, bucket, "")); n > 4*len(urns) {
		t.Errorf("the bucket has %d objects", n)
	}
	ceph.Publish(t, bucket)
	for i, urn := range urns {
		userWithKeys(t, ceph.Keys).run("verify", urn, "--store", at)
		wantSeeds(t, urn, []byte{1, 2, byte(10 + i)}, "--store", at)
	}
}

func TestInteropS3PacksThroughTheirLife(t *testing.T) {
	ceph := testservers.Ceph(t)
	bucket := ceph.NewBucket(t)
	u, at, seeds := userWithKeys(t, ceph.Keys), ceph.URL(bucket+"/eris"), []byte{1, 7}
	base := u.packSeeds([]byte{1, 2, 3, 4}, "--store", at)
	u.run("repack", "--store", at)
	thin := u.packSeeds(seeds, "--store", at, "--base", base)
	key := u.line("name", "new", "site")
	u.run("name", "publish", "site", thin, "--store", at)
	packedBytes := func() (total int64) {
		for _, size := range keysOnCeph(t, bucket, "eris/data/") {
			total += size
		}
		return total
	}
	if n := len(keysOnCeph(t, bucket, "")); n > 12 {
		t.Errorf("the bucket has %d objects", n)
	}
	ceph.Publish(t, bucket)
	u.run("copy", u.line("name", "share", "site", "--level", "verify"), "--store", at, "--to", "mirror")

	before := packedBytes()
	u.run("forget", base)
	u.run("gc", "--store", at, "--yes", "--writers-stopped")
	if after := packedBytes(); after > before*2/3 {
		t.Errorf("%d bytes became %d", before, after)
	}
	wantSeeds(t, key, seeds, "--store", at)

	for name := range keysOnCeph(t, bucket, "eris/") {
		if strings.HasPrefix(name, "eris/maps/") || strings.HasPrefix(name, "eris/data/") {
			overwriteOnCeph(t, bucket, name, []byte("harmed"))
		}
	}
	u.fails(4, "missing or damaged", "verify", key, "--store", at)
	u.run("verify", key, "--repair", "--store", at, "--store", "mirror")
	u.run("gc", "--store", at, "--yes", "--writers-stopped")
	u.run("verify", key, "--store", at)

	u.fails(1, "--writers-stopped", "repack", "--store", at, "--layout", "loose")
	u.run("repack", "--store", at, "--layout", "loose", "--writers-stopped")
	if left := packedBytes(); left > 0 {
		t.Errorf("%d bytes of packs are left", left)
	}
	wantSeeds(t, key, seeds, "--store", at)
}
