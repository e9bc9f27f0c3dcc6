//go:build interop

package integration

import (
	"testing"

	"github.com/erisfs/erisfs/internal/testing/testservers"
)

func TestInteropPublishersRaceOnS3(t *testing.T) {
	ceph := testservers.Ceph(t)
	racePublishers(t, ceph.Keys.Env(), "--store", ceph.URL(ceph.NewBucket(t)))
}

func TestInteropNamesRepairAndGCOnS3(t *testing.T) {
	ceph := testservers.Ceph(t)
	bucket := ceph.NewBucket(t)
	url := ceph.URL(bucket + "/blocks")
	u := newUser(t)
	u.env = append(u.env, ceph.Keys.Env()...)
	read := u.line("name", "new", "site")
	published := u.packNoise([]byte{1}, "--store", "A")
	u.run("name", "publish", "site", published, "--store", "A")
	u.run("copy", "site", "--to", url)
	unwanted := u.packNoise([]byte{2}, "--store", url)
	neighbour := u.packNoise([]byte{3}, "--store", ceph.URL(bucket+"/blocks/below"))
	u.run("forget", published, unwanted, neighbour)

	u.fails(0, "stop all writers", "gc", "--store", url)
	u.fails(1, "--writers-stopped", "gc", "--store", url, "--yes")
	u.run("verify", unwanted, "--store", url)
	u.run("gc", "--store", url, "--yes", "--writers-stopped")
	u.fails(4, "missing", "verify", unwanted, "--store", url)
	u.run("verify", neighbour, "--store", ceph.URL(bucket+"/blocks/below"))

	overwriteOnCeph(t, bucket, "blocks/"+u.blocksIn("A")[0][3:], make([]byte, 32<<10))
	u.fails(4, "--repair", "verify", "site", "--store", url, "--store", "A")
	u.run("verify", "site", "--store", url, "--store", "A", "--repair")

	ceph.Publish(t, bucket)
	newUser(t).wantNoise(1, read, "--store", url, "--cache-size", "0")
}

func TestInteropANameIsReadFromNginx(t *testing.T) {
	u := newUser(t)
	read := u.line("name", "new", "site")
	u.publishText("one", "--store", "A")
	url, reader := "http://"+u.nginx("", "")+"/A", newUser(t)
	reader.wantText("one", read, "--store", url)
	u.publishText("two")
	reader.wantText("two", read, "--store", url)
}
