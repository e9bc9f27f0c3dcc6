//go:build linux

package integration

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
)

// stallingHost serves a directory store as static files, or says nothing at all.
type stallingHost struct {
	url     string
	stalled atomic.Bool
}

// publishStalling packs two incompressible files, a and b, onto a new host.
func (u *user) publishStalling() (urn string, host *stallingHost) {
	u.t.Helper()
	u.write("S/a", noise(1, 300_000))
	u.write("S/b", noise(2, 8<<20))
	host = new(stallingHost)
	files := http.FileServer(http.Dir(u.path("blocks")))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if host.stalled.Load() {
			<-r.Context().Done()
			return
		}
		files.ServeHTTP(w, r)
	}))
	u.t.Cleanup(server.Close)
	host.url = server.URL
	return u.line("pack", "S", "--store", "blocks"), host
}

const readMiddleOfB = `exec dd if="$1"/b of=/dev/null bs=4096 skip=1500 count=1`

func TestStatusCountsFetchesAndCacheHits(t *testing.T) {
	u := newUser(t)
	urn, host := u.publishStalling()
	cold := u.mount(urn, "--store", host.url)
	u.shell(`cmp S/b "$1"/b`, cold)
	s := u.status(cold)
	if s.BytesFetched < 8<<20 || s.BytesRead != 8<<20 || s.HitRate > 0.5 || s.LastError != "" ||
		s.Goroutines == 0 || s.Descriptors == 0 || s.ResidentBytes == 0 {
		t.Errorf("after a cold read: %+v", s.Activity)
	}
	u.run("unmount", cold)

	warm := u.mount(urn, "--store", host.url)
	u.shell(`cmp S/b "$1"/b`, warm)
	if s = u.status(warm); s.HitRate < 0.5 {
		t.Errorf("after a warm read: %+v", s.Activity)
	}
	all := u.run("status")
	for _, want := range []string{warm + "\n", "% hit rate", host.url, s.Log} {
		if !strings.Contains(all, want) {
			t.Errorf("no %q in\n%s", want, all)
		}
	}
}

func TestMountShowsNoKeyOrPassword(t *testing.T) {
	u := newUser(t)
	urn, host := u.publishStalling()
	m := u.mount(urn, "--store", strings.Replace(host.url, "//", "//reader:sesame@", 1), "--timeout", "2s", "-o", "debug")
	host.stalled.Store(true)
	u.shell(`! (`+readMiddleOfB+`)`, m)
	s := u.status(m)
	shown := u.shell(`cat /proc/$1/{cmdline,environ,mountinfo} "$2"; erisfs status "$3"; erisfs status --json "$3"`, fmt.Sprint(s.PID), s.Log, m)
	if !strings.Contains(shown, "last error") || strings.Contains(shown, "sesame") || strings.Contains(strings.ToUpper(shown), urn[len(urn)-30:]) {
		t.Errorf("shown:\n%s", shown)
	}
}

func TestSilentStoreGivesEIOAndOneLogLine(t *testing.T) {
	u := newUser(t)
	urn, host := u.publishStalling()
	m := u.mount(urn, "--store", host.url, "--timeout", "2s")
	host.stalled.Store(true)
	if out := u.shell(`! (`+readMiddleOfB+`) 2>&1`, m); !strings.Contains(out, "Input/output error") {
		t.Errorf("the reader said %q", out)
	}
	s := u.status(m)
	log, err := os.ReadFile(s.Log)
	must(t, err)
	if strings.Count(string(log), "\n") != 1 || s.Failures == 0 || s.LastError == "" {
		t.Errorf("%+v with the log\n%s", s.Activity, log)
	}
	host.stalled.Store(false)
	eventually(t, "the mount recovers", func() bool { return u.shell(`cmp S/b "$1"/b || echo not yet`, m) == "" })
}

func TestReadersCanBeKilledAndTheMountEndedWhileAStoreStalls(t *testing.T) {
	u := newUser(t)
	urn, host := u.publishStalling()
	m := u.mount(urn, "--store", host.url, "--timeout", "1h")
	u.shell(`cmp S/a "$1"/a`, m)
	host.stalled.Store(true)
	// A direct read is one that the kernel cannot give up by itself.
	reader := exec.Command("sh", "-c", readMiddleOfB+" iflag=direct", "sh", m)
	must(t, reader.Start())
	eventually(t, "the read stalls", func() bool { return u.status(m).Stalled > 0 })
	u.shell(`dd if="$1"/a iflag=direct bs=64k | cmp - S/a`, m)

	pid := u.status(m).PID
	u.run("unmount", m)
	must(t, reader.Process.Kill())
	awaitEnd(t, reader.Process.Pid)
	_ = reader.Wait() // It was killed.
	awaitEnd(t, pid)
}
