package s3

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

const secret = "never-to-be-shown"

func setKeys(t *testing.T, accessKey string) {
	t.Setenv("AWS_ACCESS_KEY_ID", accessKey)
	t.Setenv("AWS_SECRET_ACCESS_KEY", secret)
}

func keysSection(name, accessKey string) string {
	return fmt.Sprintf("[%s]\naws_access_key_id = %s\naws_secret_access_key = %s\n", name, accessKey, secret)
}

func writeFile(t *testing.T, dir, name, text string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestWhereCredentialsAndRegionComeFrom(t *testing.T) {
	for _, c := range []struct {
		name, env, query         string
		accessKey, token, region string
	}{
		{"default profile", "", "", "DEFAULT", "", "home-1"},
		{"variables", "AWS_ACCESS_KEY_ID=ENV AWS_SECRET_ACCESS_KEY=s AWS_SESSION_TOKEN=T AWS_REGION=env-1", "", "ENV", "T", "env-1"},
		{"named profile", "AWS_PROFILE=work", "", "WORK", "WT", "work-1"},
		{"keys in the config file", "AWS_PROFILE=other AWS_DEFAULT_REGION=env-2", "", "OTHER", "", "env-2"},
		{"URL before variables", "AWS_ACCESS_KEY_ID=ENV AWS_SECRET_ACCESS_KEY=s AWS_REGION=env-1", "?profile=work&region=url-1", "WORK", "WT", "url-1"},
		{"another file", "AWS_SHARED_CREDENTIALS_FILE=elsewhere", "", "ELSEWHERE", "", "home-1"},
		{"none wanted", "AWS_PROFILE=work", "?credentials=none", "", "", "any"},
	} {
		t.Run(c.name, func(t *testing.T) {
			m, dir := newMock(t)
			m.accessKey, m.token, m.region = c.accessKey, c.token, c.region
			writeFile(t, dir, "credentials", keysSection("default", "DEFAULT")+keysSection("work", "WORK")+"aws_session_token = WT\n")
			writeFile(t, dir, "elsewhere", keysSection("default", "ELSEWHERE"))
			writeFile(t, dir, "config", "[default]\nregion = home-1\ns3 =\n  max_queue_size = 9\n"+
				"[profile work]\nregion = work-1\n"+keysSection("profile other", "OTHER"))
			for _, setting := range strings.Fields(c.env) {
				name, value, _ := strings.Cut(setting, "=")
				t.Setenv(name, value)
			}
			t.Chdir(dir)
			s := m.open(t, "bucket"+c.query)
			t.Chdir(t.TempDir()) // as a mount does on going into the background
			storetest.WantBlocks(t, s, m.oneBlock())
			m.wantRequests(t, "GET")
		})
	}
}

func TestBadCredentialsAreNamedButNotShown(t *testing.T) {
	for _, c := range []struct{ name, file, query, text string }{
		{"no such profile", "", "?profile=other", `no profile "other"`},
		{"not INI", "[default]\n" + secret + "\n", "", "NAME = VALUE"},
		{"half a pair", "[default]\naws_secret_access_key = " + secret, "", "aws_access_key_id"},
		{"role", "[default]\nrole_arn = arn:aws:iam::1:role/r\n", "", "source_profile"},
		{"huge", strings.Repeat("\n", maxProfileFile+1), "", "bytes long"},
		{"byte order mark", "\ufeff" + keysSection("default", "KEY"), "", "UTF-8"},
	} {
		t.Run(c.name, func(t *testing.T) {
			m, dir := newMock(t)
			writeFile(t, dir, "credentials", c.file)
			err := getError(t.Context(), m.open(t, "bucket"+c.query), m.oneBlock())
			wantError(t, err, c.text, eris.ErrUnreachable, store.ErrMisconfigured)
			if strings.Contains(err.Error(), secret) {
				t.Errorf("%q shows the secret", err)
			}
			m.wantRequests(t, "")
		})
	}
}

func TestHalfAPairOfVariablesIsRefused(t *testing.T) {
	m, _ := newMock(t)
	t.Setenv("AWS_ACCESS_KEY_ID", "KEY")
	_, err := tryOpen("s3+"+m.URL+"/bucket", Options{})
	wantError(t, err, "AWS_SECRET_ACCESS_KEY")
}

func TestRefusedKeysDoNotMakeABlockMissing(t *testing.T) {
	m, _ := newMock(t)
	setKeys(t, "UNKNOWN")
	s, blocks := m.open(t, "bucket"), m.oneBlock()
	_, hasErr := s.Has(t.Context(), storetest.Refs(blocks))
	for _, err := range []error{hasErr, getError(t.Context(), s, blocks), s.Put(t.Context(), blocks)} {
		wantError(t, err, "refuses the credentials from the AWS_* variables", eris.ErrUnreachable, store.ErrMisconfigured, store.ErrDenied)
	}
	m.wantRequests(t, "GET GET GET")
}

func TestAChangedFileIsReadAgain(t *testing.T) {
	m, dir := newMock(t)
	s, blocks := m.open(t, "bucket"), m.oneBlock()
	for _, step := range []struct{ file, accessKey string }{
		{"", ""},
		{keysSection("default", "FIRST"), "FIRST"},
		{"", "FIRST"}, // caught in the middle of a rewrite
		{"[defa", "FIRST"},
		{keysSection("default", "SECOND"), "SECOND"},
	} {
		writeFile(t, dir, "credentials", step.file)
		m.change(func() { m.accessKey = step.accessKey })
		storetest.WantBlocks(t, s, blocks)
		m.wantRequests(t, "GET")
	}
}

func TestAProcessIsAskedAgainWhenItsKeysAreRefused(t *testing.T) {
	m, dir := newMock(t)
	writeFile(t, dir, "config", "[default]\ncredential_process = cat "+filepath.Join(dir, "keys.json"))
	s, blocks := m.open(t, "bucket"), m.oneBlock()
	for _, accessKey := range []string{"FIRST", "SECOND"} {
		writeFile(t, dir, "keys.json", fmt.Sprintf(`{"Version": 1, "AccessKeyId": %q, "SecretAccessKey": "s"}`, accessKey))
		m.change(func() { m.accessKey = accessKey })
		storetest.WantBlocks(t, s, blocks)
	}
	m.wantRequests(t, "GET GET GET")
}

// serveRole runs a metadata service on loopback whose tokens are T1, T2 and so on.
func serveRole(t *testing.T, lifetime time.Duration) (issued *atomic.Int32) {
	issued = new(atomic.Int32)
	routes := http.NewServeMux()
	routes.HandleFunc("PUT /latest/api/token", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "session") })
	routes.HandleFunc("GET /latest/meta-data/iam/security-credentials/", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "reader") })
	routes.HandleFunc("GET /latest/meta-data/iam/security-credentials/reader", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"Code": "Success", "AccessKeyId": "ROLE", "SecretAccessKey": "s", "Token": "T%d", "Expiration": %q}`,
			issued.Add(1), time.Now().Add(lifetime).Format(time.RFC3339Nano))
	})
	metadata := httptest.NewServer(routes)
	t.Cleanup(metadata.Close)
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", metadata.URL+"/")
	return issued
}

func TestTheInstanceRoleIsUsedWhenTheURLSaysSo(t *testing.T) {
	m, _ := newMock(t)
	issued := serveRole(t, time.Hour)
	s, blocks := m.open(t, "bucket?credentials=instance"), storetest.Blocks(1, 20, eris.Size1K)
	m.accessKey, m.token = "ROLE", "T1"
	mustPut(t, s, blocks)
	m.change(func() { m.token = "T2" })
	storetest.WantBlocks(t, s, blocks)
	if n := issued.Load(); n != 2 {
		t.Errorf("keys were fetched %d times, want 2", n)
	}

	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	_, err := tryOpen("s3+"+m.URL+"/bucket?credentials=instance", Options{})
	wantError(t, err, "AWS_EC2_METADATA_DISABLED")
}

func TestExpiringKeysAreRenewedUnasked(t *testing.T) {
	m, _ := newMock(t)
	serveRole(t, reloadPause)
	s, blocks := m.open(t, "bucket?credentials=instance"), m.oneBlock()
	m.accessKey, m.token = "ROLE", "T1"
	storetest.WantBlocks(t, s, blocks)
	time.Sleep(reloadPause)
	m.change(func() { m.token = "T2" })
	storetest.WantBlocks(t, s, blocks)
	m.wantRequests(t, "GET GET")
}
