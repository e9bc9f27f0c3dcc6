package ipfs

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

// A mock imitates the part of Kubo that the store uses, for the faults that a
// real node will not show on demand. Set its fields before use.
type mock struct {
	*httptest.Server
	// instead answers for the paths that start with its keys.
	instead map[string]http.HandlerFunc
	// online makes it search for an absent block for ever, as a connected node does.
	online bool

	mu       sync.Mutex
	blocks   map[string][]byte
	pins     map[string]bool
	requests map[string]int // by path
}

func newNode(t *testing.T, held []eris.Block) *mock    { return newMock(t, held, (*mock).serveRPC) }
func newGateway(t *testing.T, held []eris.Block) *mock { return newMock(t, held, (*mock).serveGateway) }

func newMock(t *testing.T, held []eris.Block, serve func(*mock, http.ResponseWriter, *http.Request)) *mock {
	m := &mock{
		instead: map[string]http.HandlerFunc{}, blocks: map[string][]byte{emptyCID: {}},
		pins: map[string]bool{}, requests: map[string]int{},
	}
	for _, b := range held {
		m.blocks[CID(b.Ref)] = b.Data
	}
	m.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.requests[r.URL.Path]++
		for prefix, handler := range m.instead {
			if strings.HasPrefix(r.URL.Path, prefix) {
				handler(w, r)
				return
			}
		}
		serve(m, w, r)
	}))
	t.Cleanup(m.Close)
	return m
}

func (m *mock) open(t *testing.T, query string) *Store {
	t.Helper()
	return mustOpen(t, "ipfs+"+m.URL+query, Options{})
}

func mustOpen(t *testing.T, rawURL string, opts Options) *Store {
	t.Helper()
	u, err := url.Parse(rawURL)
	if err != nil {
		t.Fatal(err)
	}
	s, err := Open(u, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func (m *mock) count(command string) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.requests["/api/v0/"+command]
}

// searchInVain waits until the client gives up.
func (m *mock) searchInVain(r *http.Request) {
	m.mu.Unlock()
	defer m.mu.Lock()
	<-r.Context().Done()
}

func complain(w http.ResponseWriter, message string) {
	w.WriteHeader(http.StatusInternalServerError)
	fmt.Fprintf(w, `{"Message": %q, "Code": 0, "Type": "error"}`, message)
}

// complainLate fails a command that has begun to answer.
func complainLate(w http.ResponseWriter, message string) {
	w.(http.Flusher).Flush()
	w.Header().Set(http.TrailerPrefix+"X-Stream-Error", message)
}

func (m *mock) serveRPC(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	cid := query.Get("arg")
	switch strings.TrimPrefix(r.URL.Path, "/api/v0/") {
	case "block/stat":
		fmt.Fprintf(w, `{"Key": %q}`, cid)
	case "block/get":
		if data, held := m.blocks[cid]; held {
			_, _ = w.Write(data)
		} else if m.online && query.Get("offline") != "true" {
			m.searchInVain(r)
		} else {
			complain(w, "block was not found locally (offline): ipld: could not find "+cid)
		}
	case "block/put":
		m.put(w, r)
	case "block/rm":
		delete(m.blocks, cid)
	case "pin/rm":
		delete(m.pins, cid)
	case "pin/ls":
		m.listPins(w, query["arg"])
	default:
		http.NotFound(w, r)
	}
}

func (m *mock) put(w http.ResponseWriter, r *http.Request) {
	var answer []byte
	form, _ := r.MultipartReader()
	for part, err := form.NextPart(); err == nil; part, err = form.NextPart() {
		data, _ := io.ReadAll(part)
		ref, _ := eris.ReferenceOf(data)
		if m.blocks[CID(ref)] == nil {
			m.blocks[CID(ref)] = data
		}
		m.pins[CID(ref)] = r.URL.Query().Get("pin") == "true"
		answer = fmt.Appendf(answer, `{"Key": %q}`, CID(ref))
	}
	_, _ = w.Write(answer)
}

func (m *mock) listPins(w http.ResponseWriter, cids []string) {
	fail := complain
	for _, cid := range cids {
		if !m.pins[cid] {
			fail(w, "path '"+cid+"' is not pinned")
			return
		}
		fmt.Fprintf(w, `{"Cid": %q}`, cid)
		fail = complainLate
	}
}

func (m *mock) serveGateway(w http.ResponseWriter, r *http.Request) {
	cid, ok := strings.CutPrefix(r.URL.Path, "/ipfs/")
	data, held := m.blocks[cid]
	switch {
	case !ok:
		http.NotFound(w, r)
	case held:
		w.Header().Set("Content-Type", rawBlockType)
		_, _ = w.Write(data)
	case r.Header.Get("Cache-Control") == "only-if-cached":
		w.WriteHeader(http.StatusPreconditionFailed)
	case m.online:
		m.searchInVain(r)
	default:
		w.WriteHeader(http.StatusGatewayTimeout)
	}
}
