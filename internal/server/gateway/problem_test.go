package gateway_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/verifycap"
)

func TestBadCapabilitiesGetPlainPages(t *testing.T) {
	r := newRig(t)
	good, err := eris.Encode(t.Context(), r.blocks, strings.NewReader(noise(40)), eris.Options{Version: eris.V10})
	must(t, err)
	absent, wrongKey := good, good
	absent.Root[0]++
	wrongKey.Key[0]++
	r.get("/"+absent.URN()+"/", 404, "A block is missing")
	r.get("/"+wrongKey.URN()+"/", 422, "Wrong or damaged URN")
	r.get("/"+good.URN()[:50]+"/", 400, "cut short")
	r.get("/favicon.ico", 404, "No such page")
	for _, urn := range []string{
		verifycap.Capability{List: good}.URN(),
		eris.Capability{Version: eris.V01, BlockSize: eris.Size4K, VerifyOnly: true}.URN(),
	} {
		r.get("/"+urn+"/", 403, "verification capability")
		r.get("/uri-res/N2R?"+urn, 403, "verification capability")
	}
}

func TestStoreFailureIsShownLoggedWithoutTheKeyAndForgotten(t *testing.T) {
	r := newRig(t)
	top, unopened := r.publish("a.txt", noise(300)), r.publish("b", "")
	r.get(top, 200, "a.txt")
	r.blocks.OnGet(func(context.Context, eris.Reference) error { return fmt.Errorf("%w: backstage", eris.ErrUnreachable) })
	for _, target := range []string{top + "a.txt?download", unopened + top, "/uri-res/N2R?" + strings.Trim(top, "/")} {
		w := r.get(target, 502, "does not answer")
		wantHeader(t, w, "Cache-Control", "no-store")
		if strings.Contains(w.Body.String(), "backstage") || w.Header().Get("Content-Disposition") != "" {
			t.Errorf("the page shows too much, with %v", w.Header())
		}
	}
	if log := r.log.String(); !strings.Contains(log, "backstage") || strings.Contains(log, "urn:") {
		t.Errorf("the log is %q", log)
	}
	r.blocks.OnGet(nil)
	r.get(top+"a.txt", 200, noise(300))
	r.get(unopened, 200, "./b")
}

func TestAStoreThatHangsUpIsNotTheEndOfAFile(t *testing.T) {
	r := newRig(t)
	top := r.publish("first", noise(300), "a.txt", noise(600), "untyped", noise(900))
	r.get(top, 200, "a.txt")
	r.blocks.OnGet(func(context.Context, eris.Reference) error { return fmt.Errorf("%w: %w", eris.ErrUnreachable, io.EOF) })
	r.get(top+"a.txt", 502, "does not answer")
	r.get(top+"untyped", 502, "does not answer", "Range", "bytes=9999999-") // only its type is read
}

func TestDownloadThatFailsMidwayIsBrokenOff(t *testing.T) {
	for _, target := range []string{"big.txt", "?tar"} {
		r := newRig(t)
		top := r.publish("big.txt", noise(3000))
		r.get(top, 200, "big.txt")
		var read atomic.Int64
		r.blocks.OnGet(func(context.Context, eris.Reference) error {
			if read.Add(1) > 2500 {
				return eris.ErrMissing
			}
			return nil
		})
		server := httptest.NewUnstartedServer(r.gateway)
		server.Config.ErrorLog = log.New(io.Discard, "", 0)
		server.Start()
		defer server.Close()
		resp, err := http.Get(server.URL + top + target)
		must(t, err)
		defer resp.Body.Close()
		if n, err := io.Copy(io.Discard, resp.Body); err == nil {
			t.Errorf("%s: status %d and %d bytes, with no error", target, resp.StatusCode, n)
		}
	}
}

func TestOnlyTheLatestArchivesStayOpen(t *testing.T) {
	r := newRig(t)
	first := r.publish("first", "")
	fetchedFor := func() int {
		before := r.blocks.Gets()
		r.get(first, 200, "first")
		return r.blocks.Gets() - before
	}
	if cold, warm := fetchedFor(), fetchedFor(); cold == 0 || warm != 0 {
		t.Errorf("%d blocks fetched at first, then %d", cold, warm)
	}
	for i := range 8 {
		r.get(r.publish(strconv.Itoa(i), ""), 200, "")
	}
	if fetchedFor() == 0 {
		t.Error("nine archives are open")
	}
}

func FuzzRequest(f *testing.F) {
	r := newRig(f)
	top := r.publish("d/a.txt", "text", "l", "-> d", "site/index.html", "page")
	f.Add("l/a.txt", "download", "bytes=1-")
	f.Add("d/..", "tar", "")
	f.Add("site/", "list&from=1", "")
	f.Fuzz(func(t *testing.T, path, query, ranges string) {
		req := httptest.NewRequest(http.MethodGet, "/", nil)
		req.URL.Path, req.URL.RawQuery = top+path, query
		req.Header.Set("Range", ranges)
		w := httptest.NewRecorder()
		r.gateway.ServeHTTP(w, req)
		if w.Code >= 500 || w.Code != http.StatusSeeOther && w.Header().Get("Content-Security-Policy") == "" {
			t.Errorf("status %d with %v", w.Code, w.Header())
		}
	})
}
