//go:build interop && linux

package integration

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/testservers"
)

// cloudFiles are too large for the read of one to bring in another.
var cloudFiles = map[string][]byte{"a": noise(1, 300<<10), "m/middle": noise(2, 2<<20), "z": noise(3, 300<<10)}

func (u *user) packCloudFiles(flags ...string) (urn string) {
	u.t.Helper()
	for name, content := range cloudFiles {
		u.write(filepath.Join("src", name), content)
	}
	return u.line(append([]string{"pack", "src"}, flags...)...)
}

// readsCloudFiles checks ls, cat and mount.
func (u *user) readsCloudFiles(urn, from string) {
	u.t.Helper()
	if got := u.run("ls", "-R", urn, "--store", from); !strings.Contains(got, "middle") {
		u.t.Errorf("ls printed %q", got)
	}
	if u.run("cat", urn, "a", "--store", from) != string(cloudFiles["a"]) {
		u.t.Error("cat printed other bytes")
	}
	dir := u.mount(urn, "--store", from)
	for name := range cloudFiles {
		wantCloudFile(u.t, dir, name)
	}
}

func wantCloudFile(t *testing.T, dir, name string) {
	t.Helper()
	if got, err := os.ReadFile(filepath.Join(dir, name)); err != nil || !bytes.Equal(got, cloudFiles[name]) {
		t.Errorf("%s: read %d other bytes, %v", name, len(got), err)
	}
}

func userWithKeys(t *testing.T, keys testservers.Keys) *user {
	u := newUser(t)
	u.env = append(u.env, keys.Env()...)
	return u
}

func TestInteropS3PackAndRead(t *testing.T) {
	ceph := testservers.Ceph(t)
	bucket := ceph.NewBucket(t)
	at := ceph.URL(bucket + "/eris")
	urn := userWithKeys(t, ceph.Keys).packCloudFiles("--store", at)
	for object := range ceph.Client.ListObjectsIter(t.Context(), bucket, minio.ListObjectsOptions{Recursive: true}) {
		must(t, object.Err)
		isMark := strings.HasPrefix(object.Key, "eris/.writers/")
		if _, err := eris.ParseReference(strings.TrimPrefix(object.Key, "eris/")); err != nil && !isMark {
			t.Errorf("the bucket holds %q", object.Key)
		}
	}
	userWithKeys(t, ceph.Keys).readsCloudFiles(urn, at)

	stranger := newUser(t)
	stranger.fails(4, "AWS_ACCESS_KEY_ID", "ls", urn, "--store", at)
	ceph.Publish(t, bucket)
	stranger.readsCloudFiles(urn, at)
	stranger.write("new/file", []byte("new"))
	stranger.fails(1, "access denied without credentials", "pack", "new", "--store", at)
}

func TestInteropS3MistakesAreNamed(t *testing.T) {
	ceph := testservers.Ceph(t)
	bucket := ceph.NewBucket(t)
	urn := userWithKeys(t, ceph.Keys).packCloudFiles("--store", ceph.URL(bucket))
	for _, c := range []struct {
		keys         testservers.Keys
		bucket, want string
	}{
		{ceph.Keys, "mistyped", `no bucket "mistyped"`},
		{testservers.Keys{Access: "unknown-key", Secret: ceph.Keys.Secret}, bucket, "InvalidAccessKeyId"},
		{testservers.Keys{Access: ceph.Keys.Access, Secret: "wrong-secret"}, bucket, "SignatureDoesNotMatch"},
	} {
		u := userWithKeys(t, c.keys)
		u.write("src/file", []byte("content"))
		for _, args := range [][]string{{"pack", "src"}, {"ls", urn}} {
			r := u.fails(1, c.want, append(args, "--store", ceph.URL(c.bucket))...)
			if r.stdout != "" || strings.Contains(r.stderr, c.keys.Access) || strings.Contains(r.stderr, c.keys.Secret) {
				t.Errorf("%s printed %q and %q", args[0], r.stdout, r.stderr)
			}
		}
	}
}

func TestInteropS3CredentialsRotateDuringAMount(t *testing.T) {
	ceph := testservers.Ceph(t)
	at := ceph.URL(ceph.NewBucket(t))
	urn := userWithKeys(t, ceph.Keys).packCloudFiles("--store", at)

	u := newUser(t)
	use := func(k testservers.Keys) {
		u.write(".aws/credentials", fmt.Appendf(nil, "[default]\naws_access_key_id=%s\naws_secret_access_key=%s\n", k.Access, k.Secret))
	}
	old := ceph.AddKeys(t)
	use(old)
	dir := u.mount(urn, "--store", at)
	ceph.Revoke(t, old)
	if _, err := os.ReadFile(filepath.Join(dir, "m/middle")); err == nil {
		t.Fatal("a file was read with revoked keys")
	}
	use(ceph.AddKeys(t))
	for name := range cloudFiles {
		wantCloudFile(t, dir, name)
	}
}

func TestInteropS3IsCopiedToAndRepaired(t *testing.T) {
	ceph := testservers.Ceph(t)
	bucket := ceph.NewBucket(t)
	u, at := userWithKeys(t, ceph.Keys), ceph.URL(bucket)
	urn := u.packCloudFiles("--store", "local")
	u.run("copy", urn, "--store", "local", "--to", at)
	capability, err := eris.ParseURN(urn)
	must(t, err)
	overwriteOnCeph(t, bucket, capability.Root.String(), make([]byte, capability.BlockSize))
	u.fails(4, "damaged", "verify", urn, "--store", at)
	u.run("verify", urn, "--repair", "--store", at, "--store", "local")
	u.run("verify", urn, "--store", at)
}
