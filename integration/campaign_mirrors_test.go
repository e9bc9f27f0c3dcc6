//go:build campaign && linux

package integration

import (
	"context"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

// mirrors are hosts of one store whose faults come and go.
type mirrors struct {
	hosts  []*faulty.Server
	fronts []*httptest.Server
	// flags name them as stores.
	flags            []string
	requests, faults atomic.Int64
}

// startMirrors offers a directory through erisfs serve, and twice as static files.
func startMirrors(u *user, dir string) *mirrors {
	m := &mirrors{hosts: []*faulty.Server{
		faulty.ServeDir(u.t, dir),
		faulty.Serve(u.t, proxyTo(u.t, u.serve("--store", dir).url)),
		faulty.ServeDir(u.t, dir),
	}}
	for _, host := range m.hosts {
		front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			m.requests.Add(1)
			host.ServeHTTP(w, r)
		}))
		m.fronts, m.flags = append(m.fronts, front), append(m.flags, "--store", front.URL)
		u.t.Cleanup(front.Close)
	}
	u.t.Cleanup(m.calm)
	return m
}

// mend ends all faults.
func (m *mirrors) mend() {
	for _, host := range m.hosts {
		host.Set(nil)
	}
}

// calm also ends all connections, so that a client holds none that are idle.
func (m *mirrors) calm() {
	m.mend()
	for _, front := range m.fronts {
		front.CloseClientConnections()
	}
}

// storm changes the state of one mirror after another, until ctx ends.
func (m *mirrors) storm(ctx context.Context, random *rand.Rand) {
	var (
		slow    = []faulty.Fault{faulty.Delay(20 * time.Millisecond), faulty.Delay(300 * time.Millisecond)}
		failing = []faulty.Fault{faulty.Status(http.StatusInternalServerError), faulty.Throttle(1), faulty.Reset, faulty.HalfBody, faulty.StallMidBody}
		lying   = []faulty.Fault{faulty.WrongBytes, faulty.HTMLPage}
		gone    = []faulty.Fault{faulty.Reset, faulty.Silence, faulty.Status(http.StatusNotFound)}
	)
	for turn := 0; ctx.Err() == nil; turn++ {
		i := turn % len(m.hosts)
		// The first turns show each kind of fault, however short the run.
		kind := random.IntN(7)
		if turn < 5 {
			kind = 4 - turn
		}
		switch kind {
		case 0:
			m.hosts[i].Set(m.sometimes(1, slow...))
		case 1:
			m.hosts[i].Set(m.sometimes(0.2, failing...))
		case 2:
			m.hosts[i].Set(m.sometimes(1, gone[random.IntN(len(gone))]))
			m.fronts[i].CloseClientConnections()
		case 3:
			m.hosts[i].Set(m.sometimes(0.3, lying...))
		case 4:
			m.hosts[i].Set(m.sometimes(1, faulty.WrongBytes))
		default:
			m.hosts[i].Set(nil)
		}
		select {
		case <-ctx.Done():
		case <-time.After(time.Duration(random.Int64N(int64(byForm(time.Second, 4*time.Second))))):
		}
	}
}

// sometimes gives a share of the requests one of the faults.
func (m *mirrors) sometimes(share float64, faults ...faulty.Fault) faulty.Rule {
	return func(faulty.Request) faulty.Fault {
		if rand.Float64() >= share {
			return nil
		}
		m.faults.Add(1)
		return faults[rand.IntN(len(faults))]
	}
}

// proxyTo passes requests on to a server, and drops the connection if that does.
func proxyTo(t *testing.T, server string) http.Handler {
	to, err := url.Parse(server)
	must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(to)
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) }
	return proxy
}
