package s3

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

var firstRecord = store.RecordID{Series: store.Series{1}, Number: 1}

func TestARecordIsMadeOnce(t *testing.T) {
	m, _ := newMock(t)
	s := m.open(t, "bucket/p")
	_, err := s.Record(t.Context(), firstRecord)
	wantError(t, err, "", eris.ErrMissing)
	if err := s.CreateRecord(t.Context(), firstRecord, []byte("first")); err != nil {
		t.Fatal(err)
	}
	wantError(t, s.CreateRecord(t.Context(), firstRecord, []byte("second")), "", store.ErrExists)
	if got, err := s.Record(t.Context(), firstRecord); string(got) != "first" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}

	stored := map[string]string{}
	for key, data := range m.objects {
		stored[key] = string(data)
	}
	want := map[string]string{
		"p/names/.probe": "erisfs probe 1\n",
		"p/names/AEAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA/1": "first",
	}
	if !maps.Equal(stored, want) {
		t.Errorf("the bucket holds %q, want %q", stored, want)
	}
}

func TestALongRecordIsRefused(t *testing.T) {
	m, _ := newMock(t)
	s, long := m.open(t, "bucket"), make([]byte, store.MaxRecordSize+1)
	wantError(t, s.CreateRecord(t.Context(), firstRecord, long), "longer than")
	m.objects[firstRecord.Path()] = long
	_, err := s.Record(t.Context(), firstRecord)
	wantError(t, err, "4096", eris.ErrDamaged)
}

func TestAServerWithoutConditionsGetsNoRecords(t *testing.T) {
	for name, setUp := range map[string]func(*mock){
		"ignores them": func(m *mock) { m.unconditional = true },
		"refuses them": func(m *mock) {
			m.intercept = func(_ int, w http.ResponseWriter, _ *http.Request) bool {
				refuse(w, http.StatusNotImplemented, "NotImplemented")
				return true
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			m, _ := newMock(t)
			setUp(m)
			wantError(t, m.open(t, "bucket").CreateRecord(t.Context(), firstRecord, []byte("x")), "If-None-Match", store.ErrNoRecords)
			if m.objects[firstRecord.Path()] != nil {
				t.Error("the record was written")
			}
		})
	}
}

func TestCreationSurvivesAConflictAndALostAnswer(t *testing.T) {
	m, _ := newMock(t)
	attempts := 0
	m.intercept = func(_ int, w http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodPut || strings.HasSuffix(r.URL.Path, probePath) {
			return false
		}
		attempts++
		switch attempts {
		case 1:
			refuse(w, http.StatusConflict, "ConditionalRequestConflict")
		case 2:
			m.serve(httptest.NewRecorder(), r)
			refuse(w, http.StatusBadGateway, "")
		}
		return attempts <= 2
	}
	if err := m.open(t, "bucket").CreateRecord(t.Context(), firstRecord, []byte("mine")); err != nil || attempts != 3 {
		t.Errorf("got %v after %d attempts, want success after 3", err, attempts)
	}
}

func TestASilentServerDoesNotHoldUpARecordForEver(t *testing.T) {
	m, _ := newMock(t)
	m.intercept = func(_ int, _ http.ResponseWriter, r *http.Request) bool { <-r.Context().Done(); return true }
	_, err := mustOpen(t, "s3+"+m.URL+"/bucket", Options{Timeout: 50 * time.Millisecond}).Record(t.Context(), firstRecord)
	wantError(t, err, "no answer in 50ms", eris.ErrUnreachable)
}
