package integration

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

func TestExtractFromTheWebFitsTheLimitOnOpenFiles(t *testing.T) {
	sizes := map[string]int{"large": 8 << 20}
	for i := range 200 {
		sizes[fmt.Sprintf("d%d/f%d", i%20, i)] = 20_000
	}
	r := newRemoteTree(t, sizes)
	r.host.Set(faulty.Always(faulty.Delay(10 * time.Millisecond)))
	empty := faulty.Serve(t, http.NotFoundHandler())
	r.shell(`(ulimit -n 64; erisfs extract "$1" out --store "$2" --store "$3" --cache-size 0); diff -r S out`, r.urn, empty.URL, r.host.URL)
}
