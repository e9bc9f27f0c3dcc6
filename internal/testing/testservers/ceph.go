package testservers

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

const cephConfig = `[global]
fsid = 6e2f4a1c-7d35-4b08-9c61-3f5a8e0d2b47
mon host = v2:%[2]s
public addr = 127.0.0.1
cluster addr = 127.0.0.1
run dir = %[1]s
crash dir = %[1]s
log file = %[1]s/$name.log
mon cluster log file = %[1]s/cluster.log
mon data = %[1]s/mon
osd data = %[1]s/osd
rgw data = %[1]s/rgw
auth cluster required = none
auth service required = none
auth client required = none
ms mon client mode = crc
mon data avail crit = 1
paxos propose interval = 0.05
osd objectstore = memstore
osd pool default size = 1
osd pool default pg num = 8
osd crush chooseleaf type = 0
rgw thread pool size = 64
rgw frontends = beast endpoint=%[3]s

[mon]
public addr = v2:%[2]s
`

// Keys are the credentials of an S3 user.
type Keys struct{ Access, Secret string }

// Env returns the variables that give the keys to a process.
func (k Keys) Env() []string {
	return []string{"AWS_ACCESS_KEY_ID=" + k.Access, "AWS_SECRET_ACCESS_KEY=" + k.Secret}
}

// A CephGateway is Ceph's S3 server, on a cluster that lives in memory.
type CephGateway struct {
	// Endpoint is its host and port. It speaks plain HTTP.
	Endpoint string
	// Keys belong to the owner of all buckets.
	Keys Keys
	// Client acts as that owner.
	Client *minio.Client

	box *sandbox
}

var sharedCeph = sync.OnceValues(startCeph)

// Ceph returns this process's gateway. It needs Debian's radosgw, ceph-mon and ceph-osd.
func Ceph(t testing.TB) *CephGateway {
	t.Helper()
	g, err := sharedCeph()
	if err != nil {
		t.Fatalf("starting Ceph: %v", err)
	}
	return g
}

func startCeph() (*CephGateway, error) {
	box, err := newSandbox("ceph")
	if err != nil {
		return nil, err
	}
	addrs, err := freeAddresses(2)
	if err != nil {
		return nil, err
	}
	monitor, config := addrs[0], filepath.Join(box.dir, "ceph.conf")
	g := &CephGateway{Endpoint: addrs[1], Keys: newKeys(), box: box}
	box.env = append(box.env, "CEPH_CONF="+config)
	if err := os.WriteFile(config, fmt.Appendf(nil, cephConfig, box.dir, monitor, g.Endpoint), 0o600); err != nil {
		return nil, err
	}
	if err := startCephCluster(box, monitor); err != nil {
		return nil, err
	}
	// This waits for the cluster to take writes.
	if _, err := box.run("radosgw-admin", "user", "create", "--uid=owner", "--display-name=owner",
		"--access-key="+g.Keys.Access, "--secret-key="+g.Keys.Secret); err != nil {
		return nil, err
	}
	if err := box.serve(accepts(g.Endpoint), "radosgw", "-f", "--no-mon-config"); err != nil {
		return nil, err
	}
	g.Client, err = minio.New(g.Endpoint, &minio.Options{
		Creds:  credentials.NewStaticV4(g.Keys.Access, g.Keys.Secret, ""),
		Region: "us-east-1",
	})
	return g, err
}

func startCephCluster(box *sandbox, monitor string) error {
	if err := os.Mkdir(filepath.Join(box.dir, "osd"), 0o700); err != nil {
		return err
	}
	if _, err := box.run("ceph-mon", "-i", "a", "--mkfs"); err != nil {
		return err
	}
	if err := box.serve(accepts(monitor), "ceph-mon", "-i", "a", "-f"); err != nil {
		return err
	}
	if _, err := box.run("ceph", "osd", "create"); err != nil {
		return err
	}
	if _, err := box.run("ceph-osd", "-i", "0", "--mkfs"); err != nil {
		return err
	}
	up := func() bool {
		out, _ := box.run("ceph", "osd", "stat")
		return strings.Contains(out, "1 up")
	}
	return box.serve(up, "ceph-osd", "-i", "0", "-f")
}

func newKeys() Keys { return Keys{Access: rand.Text(), Secret: rand.Text()} }

// NewBucket makes an empty, private bucket and returns its name.
func (g *CephGateway) NewBucket(t testing.TB) string {
	t.Helper()
	name := strings.ToLower(rand.Text())
	if err := g.Client.MakeBucket(t.Context(), name, minio.MakeBucketOptions{}); err != nil {
		t.Fatalf("making a bucket: %v", err)
	}
	return name
}

// URL returns the store URL of a bucket, or of "bucket/prefix".
func (g *CephGateway) URL(path string) string { return "s3+http://" + g.Endpoint + "/" + path }

// Publish lets anyone read a bucket's objects, but not list or write them.
func (g *CephGateway) Publish(t testing.TB, bucket string) {
	t.Helper()
	policy := `{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": "*",
		"Action": "s3:GetObject", "Resource": "arn:aws:s3:::` + bucket + `/*"}]}`
	if err := g.Client.SetBucketPolicy(t.Context(), bucket, policy); err != nil {
		t.Fatalf("publishing a bucket: %v", err)
	}
}

// AddKeys gives the owner one more pair of keys.
func (g *CephGateway) AddKeys(t testing.TB) Keys {
	t.Helper()
	k := newKeys()
	g.admin(t, "key", "create", "--access-key="+k.Access, "--secret-key="+k.Secret)
	return k
}

// Revoke withdraws keys that AddKeys made.
func (g *CephGateway) Revoke(t testing.TB, k Keys) {
	t.Helper()
	g.admin(t, "key", "rm", "--access-key="+k.Access)
}

func (g *CephGateway) admin(t testing.TB, args ...string) {
	t.Helper()
	if _, err := g.box.run("radosgw-admin", append(args, "--uid=owner", "--key-type=s3")...); err != nil {
		t.Fatal(err)
	}
}
