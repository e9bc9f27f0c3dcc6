// Package faulty puts the faults of real networks and hosts in front of an HTTP
// handler, and counts what is asked of it.
package faulty

import (
	"context"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

// A Request is what a [Rule] decides on.
type Request struct {
	*http.Request
	// IsBlock says whether the URL names a block, in any layout or protocol.
	IsBlock bool
	Ref     eris.Reference
	// Attempt counts the requests for this URL since the rule was set, from 1.
	Attempt int
}

// A Rule picks the fault for a request, or nil for none. It may wait.
type Rule func(Request) Fault

// Always applies a fault to every request.
func Always(fault Fault) Rule { return func(Request) Fault { return fault } }

// InTurn applies each fault to one attempt at every block, and then lets it pass.
func InTurn(faults ...Fault) Rule {
	return func(r Request) Fault {
		if !r.IsBlock || r.Attempt > len(faults) {
			return nil
		}
		return faults[r.Attempt-1]
	}
}

// ForBlocks applies a fault to every request for the given blocks.
func ForBlocks(fault Fault, refs ...eris.Reference) Rule {
	return func(r Request) Fault {
		if r.IsBlock && slices.Contains(refs, r.Ref) {
			return fault
		}
		return nil
	}
}

// A Server is a loopback HTTP server whose faults can change while it runs.
type Server struct {
	URL  string
	next http.Handler

	mu       sync.Mutex // guards the rest
	rule     Rule
	ruleLife context.Context
	endRule  context.CancelFunc
	attempts map[string]int
	requests int
	asked    []eris.Reference
}

// Serve starts a server without faults, which stops when the test ends.
func Serve(t testing.TB, next http.Handler) *Server {
	s := &Server{next: next}
	s.Set(nil)
	server := httptest.NewServer(s)
	s.URL = server.URL
	t.Cleanup(func() {
		s.Set(nil)
		server.CloseClientConnections()
		server.Close()
	})
	return s
}

// ServeDir is Serve for a static copy of a directory store.
func ServeDir(t testing.TB, dir string) *Server { return Serve(t, http.FileServer(http.Dir(dir))) }

// Set replaces the rule; nil ends all faults. Requests that the old rule holds
// are cut off. The counts start again.
func (s *Server) Set(rule Rule) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.endRule != nil {
		s.endRule()
	}
	s.ruleLife, s.endRule = context.WithCancel(context.Background())
	s.rule, s.attempts, s.requests, s.asked = rule, map[string]int{}, 0, nil
}

// Requests returns how many requests have arrived since Set.
func (s *Server) Requests() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.requests
}

// Asked returns the blocks asked for since Set, in order and with repeats. It
// does not see into batch requests.
func (s *Server) Asked() []eris.Reference {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.asked)
}

var endsInRef = regexp.MustCompile(`[A-Z2-7]{52}$`)

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ref, err := eris.ParseReference(endsInRef.FindString(strings.ReplaceAll(r.RequestURI, "/", "")))
	s.mu.Lock()
	s.requests++
	s.attempts[r.RequestURI]++
	if err == nil {
		s.asked = append(s.asked, ref)
	}
	request := Request{Request: r, IsBlock: err == nil, Ref: ref, Attempt: s.attempts[r.RequestURI]}
	rule, ruleLife := s.rule, s.ruleLife
	s.mu.Unlock()

	var fault Fault
	if rule != nil {
		fault = rule(request)
	}
	if fault == nil {
		s.next.ServeHTTP(w, r)
		return
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(ruleLife, cancel)()
	fault(w, r.WithContext(ctx), s.next)
}
