package s3

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestEachObjectIsRetriedAlone(t *testing.T) {
	for name, fail := range map[string]func(http.ResponseWriter){
		"SlowDown":      func(w http.ResponseWriter) { refuse(w, http.StatusServiceUnavailable, "SlowDown") },
		"InternalError": func(w http.ResponseWriter) { refuse(w, http.StatusInternalServerError, "InternalError") },
		"a reset":       func(http.ResponseWriter) { panic(http.ErrAbortHandler) },
	} {
		t.Run(name, func(t *testing.T) {
			m, _ := newMock(t)
			failures := 0
			m.intercept = func(n int, w http.ResponseWriter, _ *http.Request) bool {
				if n%20 != 0 {
					return false
				}
				m.change(func() { failures++ })
				fail(w)
				return true
			}
			s, blocks := m.open(t, "bucket"), storetest.Blocks(1, 100, eris.Size1K)
			if _, err := s.Has(t.Context(), storetest.Refs(blocks)); err != nil {
				t.Fatal(err)
			}
			mustPut(t, s, blocks)
			m.change(func() {
				if want := 3*len(blocks) + failures; len(m.requests) != want || len(m.objects) != len(blocks) {
					t.Errorf("%d requests stored %d objects, want %d for %d", len(m.requests), len(m.objects), want, len(blocks))
				}
			})
		})
	}
}

func TestOnlyTheKeysThatFailedAreDeletedAgain(t *testing.T) {
	m, _ := newMock(t)
	var second string
	m.intercept = func(n int, w http.ResponseWriter, r *http.Request) bool {
		if n == 1 {
			fmt.Fprint(w, "<DeleteResult><Deleted><Key>a</Key></Deleted><Error><Key>b</Key><Code>SlowDown</Code></Error></DeleteResult>")
			return true
		}
		body, _ := io.ReadAll(r.Body)
		m.change(func() { second = string(body) })
		fmt.Fprint(w, "<DeleteResult/>")
		return true
	}
	err := objects{m.open(t, "bucket")}.Delete(t.Context(), []object.Name{"a", "b"})
	m.wantRequests(t, "POST POST")
	if err != nil || strings.Contains(second, "<Key>a<") || !strings.Contains(second, "<Key>b<") {
		t.Errorf("the second request was %q (%v)", second, err)
	}
}
