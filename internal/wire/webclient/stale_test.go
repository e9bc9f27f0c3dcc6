package webclient_test

import (
	"bytes"
	"crypto/tls"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/httpstore"
	"github.com/erisfs/erisfs/eris/store/ipfs"
	"github.com/erisfs/erisfs/eris/store/s3"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

// anyKindOfHost answers for a block under any path that ends in its name or CID,
// slowly enough that a reader opens many connections.
func anyKindOfHost(blocks []eris.Block) http.HandlerFunc {
	named := map[string][]byte{"bafkqaaa": {}}
	for _, b := range blocks {
		named[b.Ref.String()], named[ipfs.CID(b.Ref)] = b.Data, b.Data
	}
	return func(w http.ResponseWriter, r *http.Request) {
		data, ok := named[path.Base(r.URL.Path)]
		if !ok {
			http.NotFound(w, r)
			return
		}
		time.Sleep(20 * time.Millisecond)
		http.ServeContent(w, r, "", time.Unix(1, 0), bytes.NewReader(data))
	}
}

func openAt(address string, trust *tls.Config) (store.Store, error) {
	u, err := url.Parse(address)
	switch {
	case err != nil:
		return nil, err
	case strings.HasPrefix(u.Scheme, "s3"):
		return s3.Open(u, s3.Options{TLS: trust})
	case strings.HasPrefix(u.Scheme, "ipfs"):
		return ipfs.Open(u, ipfs.Options{TLS: trust})
	}
	return httpstore.Open(address, httpstore.Options{TLS: trust})
}

func TestReadSurvivesConnectionsThatGoSilent(t *testing.T) {
	// The cases mostly wait, so they all run at once however few the processors are.
	var cases sync.WaitGroup
	defer cases.Wait()
	for name, address := range map[string]string{
		"HTTP": "http://HOST", "TLS": "https://HOST", "HTTP2": "https://HOST",
		"S3": "s3+http://HOST/bucket?credentials=none", "IPFS": "ipfs+http://HOST",
	} {
		cases.Go(func() { t.Run(name, func(t *testing.T) { readAcrossSilence(t, address, name == "HTTP2") }) })
	}
}

func readAcrossSilence(t *testing.T, address string, http2 bool) {
	blocks := storetest.Blocks(1, 210, eris.Size1K)
	server := httptest.NewUnstartedServer(anyKindOfHost(blocks))
	server.EnableHTTP2, server.Config.ErrorLog = http2, log.New(io.Discard, "", 0)
	if strings.HasPrefix(address, "https") {
		server.StartTLS()
	} else {
		server.Start()
	}
	defer server.Close()
	relay := faulty.NewRelay(t, server.Listener.Addr().String())
	s, err := openAt(strings.Replace(address, "HOST", relay.Address, 1), server.Client().Transport.(*http.Transport).TLSClientConfig)
	if err != nil {
		t.Fatal(err)
	}
	// With this timeout there is no time to wait for two dead connections in turn.
	reads := store.Retry(s, store.RetryOptions{Timeout: 17 * time.Second})
	defer reads.Close()
	storetest.WantBlocks(t, reads, blocks[:200])
	if relay.Open() < 4 && !http2 {
		t.Fatalf("only %d connections are kept", relay.Open())
	}

	relay.Forget()
	start := time.Now()
	late := make(chan []eris.Block)
	time.AfterFunc(9*time.Second, func() {
		got := storetest.Requests(blocks[201:202])
		reads.Get(t.Context(), got)
		late <- got
	})
	storetest.WantBlocks(t, reads, blocks[200:201])
	first := time.Now()
	// A request that took a dead connection later does not wait out its own time.
	if got := <-late; got[0].Err != nil || time.Since(first) > 7*time.Second {
		t.Errorf("the later read gave %v, %v after the first", got[0].Err, time.Since(first))
	}
	t.Logf("the reads took %v", time.Since(start))
}
