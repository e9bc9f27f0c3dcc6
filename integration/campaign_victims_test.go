//go:build campaign && linux

package integration

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

func (k *killing) killPack(v *victim) {
	sum := k.refresh()
	args := []string{"pack", "tree", "--store", k.store, "--name", fmt.Sprint("version-", k.IntN(10))}
	if k.IntN(3) == 0 {
		args = append(args, "--base", k.promises[k.IntN(len(k.promises))].urn)
	}
	k.promise(k.killCommand(v, args...), sum)
	k.promise(k.line(args...), sum)
}

// packElsewhere puts new content where the user's commands find it, but not
// into the store or the catalogue.
func (k *killing) packElsewhere() promise {
	source := k.path(".local/share/erisfs/blocks")
	must(k.t, os.RemoveAll(source))
	sum := k.refresh()
	return promise{k.stranger.line("pack", k.path("tree"), "--store", source), sum}
}

func (k *killing) killCopy(v *victim) {
	p := k.packElsewhere()
	args := []string{"copy", p.urn, "--to", k.store}
	k.killCommand(v, args...)
	k.run(args...)
	k.promise(p.urn, p.sum)
}

// killGC leaves the rest of the garbage, and what gc left half done, to the next victims.
func (k *killing) killGC(v *victim) {
	k.stranger.run("encode", k.write("garbage", k.content(1<<20)), "--block-size", "1k", "--store", k.store)
	k.killCommand(v, "gc", "--store", k.store, "--yes", k.promises[0].urn)
	k.checkName()
}

// killRepack converts the store there and back, and reads it after each kill.
func (k *killing) killRepack(v *victim) {
	for _, layout := range []string{"loose", "packed"} {
		args := []string{"repack", "--store", k.store, "--layout", layout}
		k.killCommand(v, args...)
		k.checkPromise(k.promises[k.IntN(len(k.promises))])
		k.checkName()
		k.run(args...)
	}
}

func (k *killing) killPublish(v *victim) {
	p := k.packElsewhere()
	args := []string{"name", "publish", "site", p.urn, "--store", k.store}
	k.published(k.killCommand(v, args...), p)
	k.published(k.line(args...), p)
}

// serverKiller kills a server during an upload, and restarts it as a supervisor would.
func (k *killing) serverKiller() func(*victim) {
	var (
		token    = k.write("token", []byte("a-token-of-some-length"))
		host     = newUser(k.t)
		running  *server
		proxy    atomic.Pointer[http.Handler]
		inFlight atomic.Int32
	)
	start := func() {
		running = host.serve("--store", k.store, "--token-file", token)
		proxy.Store(new(proxyTo(k.t, running.url)))
	}
	start()
	// The front keeps one address over restarts, and knows when the server is at work.
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		to := proxy.Load()
		if to == nil {
			panic(http.ErrAbortHandler)
		}
		inFlight.Add(1)
		defer inFlight.Add(-1)
		(*to).ServeHTTP(w, r)
	}))
	k.t.Cleanup(front.Close)

	return func(v *victim) {
		sum, before := k.refresh(), k.storedFiles()
		args := []string{"pack", "tree", "--store", front.URL, "--token-file", token}
		var atWork, midway bool
		r := k.strike(v, k.command(args...), func() bool {
			if atWork = inFlight.Load() > 0; !atWork {
				return false
			}
			proxy.Store(nil)
			running.kill()
			midway = k.storedFiles() != before
			start()
			return true
		})
		if (r.code == 0) != (r.stdout != "") || r.code != 0 && (r.code != 1 || !atWork) {
			k.t.Fatalf("an upload ended with %+v", r)
		}
		v.count(atWork, midway)
		k.promise(strings.TrimSpace(r.stdout), sum)
		k.promise(k.line(args...), sum)
	}
}

// keeperKiller kills the keeper of a small cache, which is for ever turning over, during a read.
func (k *killing) keeperKiller() func(*victim) {
	host, client := faulty.ServeDir(k.t, k.store), newUser(k.t)
	remote := []string{"--store", host.URL, "--cache-size", "24MiB"}
	cat := func(p promise) []string { return append([]string{"cat", p.urn, "fresh"}, remote...) }
	client.run(cat(k.promises[0])...)
	k.t.Cleanup(func() { client.endKeeper(syscall.SIGTERM) })

	return func(v *victim) {
		sum := k.refresh()
		p := promise{k.line("pack", "tree", "--store", k.store), sum}
		k.promise(p.urn, sum)
		keeper := client.cacheInfo().KeeperPID
		if keeper == 0 {
			k.t.Fatal("the cache has no keeper")
		}
		host.Set(nil)
		var atWork bool
		r := k.strike(v, client.command(cat(p)...), func() bool {
			// A client turns to the host only after it has asked the keeper.
			if atWork = host.Requests() > 0; atWork {
				must(k.t, syscall.Kill(keeper, syscall.SIGKILL))
			}
			return atWork
		})
		if r.code != 0 {
			k.t.Fatalf("a read failed with its keeper: exit %d\n%s", r.code, r.stderr)
		}
		v.count(atWork, atWork)
		p.wantIn(k.t, r.stdout)

		client.run(append([]string{"prefetch", p.urn}, remote...)...)
		host.Set(faulty.Always(faulty.Status(http.StatusNotFound)))
		p.wantIn(k.t, client.run(cat(p)...))
	}
}
