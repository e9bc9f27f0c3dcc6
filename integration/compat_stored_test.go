//go:build compat && linux

package integration

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"reflect"
	"slices"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
	"github.com/erisfs/erisfs/internal/testing/treetest"
)

// writeVersion writes a version of the tree "site": files that stay, and one that changes.
func (u *user) writeVersion(version byte) {
	u.write("site/stable", noise(100, 300<<10))
	var text bytes.Buffer
	for i, b := range noise(101, 150_000) {
		fmt.Fprintf(&text, "line %d holds %d\n", i/7, b%32)
	}
	u.write("site/docs/text", text.Bytes())
	u.write("site/changing", noise(version, 40<<10))
}

// wantTree demands that content verifies in the stores given, and extracts to a tree.
func (u *user) wantTree(want treetest.Snapshot, capability string, flags ...string) {
	u.t.Helper()
	u.run(append([]string{"verify", capability}, flags...)...)
	out := u.t.TempDir() + "/out"
	u.run(append([]string{"extract", capability, out}, flags...)...)
	treetest.Equal(u.t, want, treetest.OfDir(u.t, out), treetest.Sockets)
}

func TestCompatSameTreeGivesTheSameURN(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		u := newUser(t)
		old := newUser(t).before(r)
		awkward, site := treetest.Generate(t, 1, treetest.Options{}), u.path("site")
		u.writeVersion(1)
		same := func(args ...string) string {
			want, got := old.line(args...), u.line(args...)
			if got != want {
				t.Errorf("erisfs %q gives %s, and gave %s", args, got, want)
			}
			return want
		}
		secret, file := u.write("secret", []byte("a passphrase of some length")), u.path("site/stable")
		base := same("pack", site)
		same("pack", awkward)
		same("pack", "--tar", u.write("awkward.tar", treetest.Tar(t, awkward)))
		for _, flags := range [][]string{
			{"--level", "0"}, {"--level", "1"}, {"--level", "7"}, {"--level", "19"},
			{"--encoding", "eris"}, {"--secret-file", secret}, {"--format", "eris-fs"},
			{"--mtime", "2026-01-31", "--owner", "1:2", "--exclude", "docs"},
		} {
			same(append([]string{"pack", site}, flags...)...)
		}
		u.writeVersion(2)
		same("verify-cap", same("pack", site, "--base", base))
		same("convert", base, "--encoding", "eris")
		for _, encoding := range []string{"erisx", "erisx2", "eris"} {
			same("encode", file, "--encoding", encoding)
		}
		same("encode", file, "--block-size", "1k")
	})
}

func TestCompatStoresOpenWhole(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		u := newUser(t)
		old, reader := u.before(r), newUser(t)
		awkward := treetest.Generate(t, 2, treetest.Options{})
		want := treetest.OfDir(t, awkward)
		for _, store := range []string{"sharded", "flat?layout=flat", "nested?layout=nested", "bundle.cbor"} {
			urn := old.line("pack", awkward, "--store", store)
			reader.wantTree(want, urn, "--store", u.path(store))
		}
		urn := old.line("pack", awkward, "--encoding", "eris", "--link", "link.eris")
		u.wantTree(want, "@link.eris")
		old.run("copy", urn, "--to", "keyed.cbor", "--with-key")
		treetest.Equal(t, want, treetest.OfDir(t, reader.mount("@"+u.path("keyed.cbor"))), 0)

		// Adding to a bundle keeps what it held.
		u.writeVersion(1)
		u.run("pack", "site", "--store", "keyed.cbor")
		reader.wantTree(want, urn, "--store", u.path("keyed.cbor"))

		stable := string(noise(100, 300<<10))
		if u.run("cat", old.line("pack", "site", "--format", "eris-fs"), "stable") != stable {
			t.Error("a file of an ERIS-FS archive differs")
		}
		for _, encoding := range []string{"erisx", "erisx2", "eris"} {
			if u.run("decode", old.line("encode", "site/stable", "--encoding", encoding)) != stable {
				t.Errorf("content in %s differs", encoding)
			}
		}
	})
}

// The user goes on in a home that the release has left: with its configuration, its catalogue and its names.
func TestCompatHomeOpensWhole(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		u := newUser(t)
		old := u.before(r)
		u.write(".config/erisfs/config.toml", []byte(`stores = ["~/blocks"]
encoding = "eris"
cache_dir = "../../cached"
cache-size = "64MiB"
timeout = "2m"
connections = 8
`))
		var trees []treetest.Snapshot
		version := func(n byte) {
			u.writeVersion(n)
			trees = append(trees, treetest.OfDir(t, u.path("site")))
		}
		readKey := old.line("name", "new", "www")
		version(1)
		old.run("pack", "site", "--name", "first")
		old.run("name", "publish", "www", "first")
		version(2)
		old.run("pack", "site", "--base", "first", "--name", "second")
		old.run("name", "publish", "www", "second")
		old.run("copy", "www", "--to", "mirror")
		old.run("verify-cap", "second", "--name", "audit")
		old.run("encode", "site/changing", "--block-size", "1k", "--name", "garbage")
		old.run("forget", "garbage")

		for _, args := range [][]string{
			{"list", "--json"}, {"name", "log", "www", "--json"}, {"info", "second", "--json"},
			{"verify", "audit", "--json"}, {"gc", "--json"}, {"cache", "info", "--json"},
		} {
			want, got := decodeInto[any](t, old.run(args...)), decodeInto[any](t, u.run(args...))
			if !holdsJSON(got, want) {
				t.Errorf("erisfs %q prints\n%v\nand printed\n%v", args, got, want)
			}
		}
		for _, level := range []string{"read", "verify", "write"} {
			if args := []string{"name", "share", "www", "--level", level}; u.line(args...) != old.line(args...) {
				t.Errorf("the %s key has changed", level)
			}
		}
		if got, want := u.line("pack", "site"), old.line("pack", "site"); got != want {
			t.Errorf("under the configuration, pack gives %s, and gave %s", got, want)
		}

		version(3)
		u.run("pack", "site", "--base", "second", "--name", "third")
		if got := u.line("name", "publish", "www", "third"); got != "3" {
			t.Errorf("published revision %s, want 3", got)
		}
		u.fails(1, "rollback", "ls", "www", "--store", "mirror")
		u.run("copy", "www", "--to", "mirror")
		u.run("forget", "first")
		for _, store := range []string{u.path("blocks"), u.path("mirror")} {
			u.run("gc", "--yes", "--store", store)
			for _, reader := range []*user{newUser(t), newUser(t).before(r)} {
				for i, tree := range trees {
					reader.wantTree(tree, fmt.Sprint(readKey, "@", i+1), "--store", store)
				}
			}
		}
		u.wantTree(trees[1], "second")
		u.run("verify", "audit")
	})
}

// holdsJSON reports whether got is want, but for fields that were added.
func holdsJSON(got, want any) bool {
	switch want := want.(type) {
	case map[string]any:
		fields, ok := got.(map[string]any)
		for key, value := range want {
			ok = ok && holdsJSON(fields[key], value)
		}
		return ok
	case []any:
		items, ok := got.([]any)
		return ok && slices.EqualFunc(items, want, holdsJSON)
	}
	return reflect.DeepEqual(got, want)
}

func TestCompatCacheOpensWhole(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		publisher, u := newUser(t), newUser(t)
		publisher.writeVersion(1)
		urn := publisher.before(r).line("pack", "site", "--store", "blocks")
		host := faulty.ServeDir(t, publisher.path("blocks"))
		u.before(r).run("prefetch", urn, "--store", host.URL, "--cache-size", "64MiB")
		host.Set(faulty.Always(faulty.Status(http.StatusNotFound)))
		must(t, os.RemoveAll(publisher.path("blocks")))

		// First through the release's keeper, which outlives an upgrade, and then through this version's.
		for range 2 {
			out := t.TempDir() + "/out"
			u.run("extract", urn, out, "--store", host.URL)
			treetest.Equal(t, treetest.OfDir(t, publisher.path("site")), treetest.OfDir(t, out), 0)
			if limit := u.cacheInfo().Limit; limit != 64<<20 {
				t.Errorf("the cache's limit is %d, and was 64 MiB", limit)
			}
			u.endKeeper(syscall.SIGTERM)
		}
	})
}
