package s3

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"encoding/xml"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// A mock is a small S3 server with one bucket, for the faults that a real one
// will not show on demand. Set its fields before use, or through change.
type mock struct {
	*httptest.Server

	mu       sync.Mutex
	objects  map[string][]byte
	requests []string // the method of each
	// accessKey and token are what it demands, if accessKey is set.
	accessKey, token string
	region           string
	pageSize         int
	opaqueETags      bool
	unconditional    bool
	// intercept may answer a request, counted from 1, in the mock's place.
	intercept func(n int, w http.ResponseWriter, r *http.Request) (answered bool)
}

// isolate hides the machine's own AWS settings, and returns a new, empty ~/.aws.
func isolate(t *testing.T) string {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	metadata := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		t.Error("a service was asked for keys, though nothing said so")
	}))
	t.Cleanup(metadata.Close)
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", metadata.URL)
	t.Setenv("AWS_ENDPOINT_URL", metadata.URL) // for STS, SSO and the like
	dir := filepath.Join(home, ".aws")
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	return dir
}

// newMock starts a mock in an isolated environment.
func newMock(t *testing.T) (m *mock, awsDir string) {
	m = &mock{objects: map[string][]byte{}, region: defaultRegion, pageSize: pageSize}
	m.Server = httptest.NewServer(m)
	t.Cleanup(m.Close)
	return m, isolate(t)
}

// open opens a path on the mock, such as "bucket/prefix?option=value".
func (m *mock) open(t *testing.T, path string) *Store {
	t.Helper()
	return mustOpen(t, "s3+"+m.URL+"/"+path, Options{})
}

func tryOpen(rawURL string, opts Options) (*Store, error) {
	u, err := url.Parse(rawURL)
	if err != nil {
		return nil, err
	}
	return Open(u, opts)
}

func mustOpen(t *testing.T, rawURL string, opts Options) *Store {
	t.Helper()
	s, err := tryOpen(rawURL, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func (m *mock) change(do func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	do()
}

// wantRequests checks the methods of the requests since it was last called.
func (m *mock) wantRequests(t *testing.T, want string) {
	t.Helper()
	m.mu.Lock()
	defer m.mu.Unlock()
	if got := strings.Join(m.requests, " "); got != want {
		t.Errorf("requests: got %q, want %q", got, want)
	}
	m.requests = nil
}

func refuse(w http.ResponseWriter, status int, code string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code></Error>", code)
}

func (m *mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m.mu.Lock()
	m.requests = append(m.requests, r.Method)
	n, intercept := len(m.requests), m.intercept
	m.mu.Unlock()
	if intercept == nil || !intercept(n, w, r) {
		m.serve(w, r)
	}
}

var credentialScope = regexp.MustCompile(`Credential=([^/]+)/\d+/([^/]+)/|$`)

func (m *mock) serve(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	m.mu.Lock()
	defer m.mu.Unlock()
	scope := credentialScope.FindStringSubmatch(r.Header.Get("Authorization"))
	accessKey, region := scope[1], scope[2]
	bucket, key, _ := strings.Cut(r.URL.Path[1:], "/")
	data, exists := m.objects[key]
	switch {
	case accessKey == "" && m.accessKey != "":
		refuse(w, http.StatusForbidden, "AccessDenied")
	case accessKey != m.accessKey:
		refuse(w, http.StatusForbidden, "InvalidAccessKeyId")
	case r.Header.Get("X-Amz-Security-Token") != m.token:
		refuse(w, http.StatusBadRequest, "ExpiredToken")
	case cmp.Or(region, m.region) != m.region:
		w.Header().Set("X-Amz-Bucket-Region", m.region)
		refuse(w, http.StatusBadRequest, "AuthorizationHeaderMalformed")
	case bucket != "bucket":
		refuse(w, http.StatusNotFound, "NoSuchBucket")
	case r.Method == http.MethodPost:
		m.delete(w, body)
	case key == "":
		m.list(w, r.URL.Query())
	case r.Method == http.MethodPut && exists && r.Header.Get("If-None-Match") == "*" && !m.unconditional:
		refuse(w, http.StatusPreconditionFailed, "PreconditionFailed")
	case r.Method == http.MethodPut:
		m.objects[key] = body
	case !exists:
		refuse(w, http.StatusNotFound, "NoSuchKey")
	default:
		if !m.opaqueETags {
			w.Header().Set("ETag", fmt.Sprintf(`"%x"`, md5.Sum(data)))
		}
		http.ServeContent(w, r, "", time.Now(), bytes.NewReader(data))
	}
}

func (m *mock) list(w io.Writer, query url.Values) {
	after := cmp.Or(query.Get("continuation-token"), query.Get("start-after"))
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(m.objects)), func(key string) bool {
		return key <= after || !strings.HasPrefix(key, query.Get("prefix"))
	})
	fmt.Fprint(w, "<ListBucketResult>")
	if len(keys) > m.pageSize {
		keys = keys[:m.pageSize]
		fmt.Fprintf(w, "<IsTruncated>true</IsTruncated><NextContinuationToken>%s</NextContinuationToken>", keys[len(keys)-1])
	}
	for _, key := range keys {
		fmt.Fprintf(w, "<Contents><Key>%s</Key><Size>%d</Size></Contents>", key, len(m.objects[key]))
	}
	fmt.Fprint(w, "</ListBucketResult>")
}

func (m *mock) delete(w http.ResponseWriter, body []byte) {
	var request struct {
		Keys []string `xml:"Object>Key"`
	}
	if xml.Unmarshal(body, &request) != nil || len(request.Keys) > pageSize {
		refuse(w, http.StatusBadRequest, "MalformedXML")
		return
	}
	for _, key := range request.Keys {
		delete(m.objects, key)
	}
	fmt.Fprint(w, "<DeleteResult></DeleteResult>")
}
