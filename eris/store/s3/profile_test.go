package s3

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/credentials/logincreds"
	"github.com/aws/aws-sdk-go-v2/credentials/ssocreds"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

const (
	role        = "role_arn = arn:aws:iam::123456789012:role/reader\n"
	ssoAccount  = "sso_account_id = 1\nsso_role_name = reader\n"
	ssoProfile  = "[profile p]\nsso_session = corp\n" + ssoAccount + "[sso-session corp]\nsso_start_url = https://sso.example\nsso_region = us-east-1\n"
	printedKeys = `'{"Version": 1, "AccessKeyId": "PROCESS", "SecretAccessKey": "s"}'`
)

// serveKeys stands in for STS and SSO. The keys of a role are named after those
// that assumed it.
func serveKeys(t *testing.T) {
	expiry := time.Now().Add(time.Hour)
	routes := http.NewServeMux()
	routes.HandleFunc("POST /{$}", func(w http.ResponseWriter, r *http.Request) {
		signer := credentialScope.FindStringSubmatch(r.Header.Get("Authorization"))[1]
		fmt.Fprintf(w, "<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>AS-%s%s</AccessKeyId><SecretAccessKey>s</SecretAccessKey>"+
			"<SessionToken>T</SessionToken><Expiration>%s</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>",
			signer, r.FormValue("ExternalId"), expiry.UTC().Format(time.RFC3339))
	})
	routes.HandleFunc("GET /federation/credentials", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"roleCredentials": {"accessKeyId": "SSO", "secretAccessKey": "s", "sessionToken": "T", "expiration": %d}}`, expiry.UnixMilli())
	})
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	t.Setenv("AWS_ENDPOINT_URL", server.URL)
}

// signIn leaves the tokens that "aws sso login" and "aws login" would.
func signIn(t *testing.T, lifetime time.Duration) {
	expiry := time.Now().Add(lifetime).UTC().Format(time.RFC3339)
	write := func(path string, err error, text string) {
		if err == nil {
			err = os.MkdirAll(filepath.Dir(path), 0o700)
		}
		if err != nil {
			t.Fatal(err)
		}
		writeFile(t, filepath.Dir(path), filepath.Base(path), text)
	}
	for _, key := range []string{"corp", "https://sso.example"} {
		path, err := ssocreds.StandardCachedTokenFilepath(key)
		write(path, err, fmt.Sprintf(`{"accessToken": %q, "expiresAt": %q}`, secret, expiry))
	}
	path, err := logincreds.StandardCachedTokenFilepath("me", "")
	write(path, err, fmt.Sprintf(`{"accessToken": {"accessKeyId": "LOGIN", "secretAccessKey": %q, "sessionToken": "T", "accountId": "1", "expiresAt": %q},
		"tokenType": "aws_sigv4", "refreshToken": "r", "idToken": "i", "clientId": "c", "dpopKey": "k"}`, secret, expiry))
}

func TestProfilesAreReadAsTheAWSCommandReadsThem(t *testing.T) {
	for name, c := range map[string]struct{ config, profile, accessKey, token string }{
		"a dotted name":       {keysSection("profile p", "P") + "[profile p.reader]\ncredential_process = echo " + printedKeys, "p.reader", "PROCESS", ""},
		"a dotted name alone": {keysSection("profile p", "P") + "[profile p.reader]\nregion = us-east-1\n", "p.reader", "", ""},
		"upper-case keys":     {"[profile p]\nAWS_ACCESS_KEY_ID = UP\nAWS_SECRET_ACCESS_KEY = s\n", "p", "UP", ""},
		"Windows line ends":   {strings.ReplaceAll("\n"+keysSection("profile p", "P"), "\n", "\r\n"), "p", "P", ""},
		"automatic defaults":  {"[profile p]\ndefaults_mode = auto\ncredential_process = echo " + printedKeys, "p", "PROCESS", ""},
		"a role":              {"[profile p]\nsource_profile = base\n" + role + keysSection("profile base", "BASE"), "p", "AS-BASE", "T"},
		"a role by a process": {"[profile p]\nsource_profile = base\nexternal_id = -X\n" + role + "[profile base]\ncredential_process = echo " + printedKeys, "p", "AS-PROCESS-X", "T"},
		"SSO":                 {ssoProfile, "p", "SSO", "T"},
		"a login session":     {"[profile p]\nlogin_session = me\n", "p", "LOGIN", "T"},
	} {
		t.Run(name, func(t *testing.T) {
			m, dir := newMock(t)
			serveKeys(t)
			signIn(t, time.Hour)
			m.accessKey, m.token = c.accessKey, c.token
			writeFile(t, dir, "config", c.config)
			storetest.WantBlocks(t, m.open(t, "bucket?profile="+c.profile), m.oneBlock())
			m.wantRequests(t, "GET")
		})
	}
}

func TestASecretMayHoldCommentSigns(t *testing.T) {
	m, dir := newMock(t)
	writeFile(t, dir, "credentials", "[default]\naws_access_key_id = KEY\naws_secret_access_key = a#b;c\n")
	if keys, err := m.open(t, "bucket").keyring.current(t.Context()); keys.SecretAccessKey != "a#b;c" {
		t.Errorf("got %q, %v", keys.SecretAccessKey, err)
	}
}

func TestAProfileThatGivesNoKeysSaysWhy(t *testing.T) {
	for name, c := range map[string]struct{ config, text string }{
		"an expired SSO token":   {ssoProfile, "aws sso login --profile p"},
		"older SSO settings":     {"[profile p]\nsso_start_url = https://sso.example\nsso_region = us-east-1\n" + ssoAccount, "expired"},
		"no login":               {"[profile p]\nlogin_session = other\n", "aws login --profile p"},
		"a failing process":      {"[profile p]\ncredential_process = echo " + secret + "&& echo the vault is locked >&2 && exit 3\n", "exit status 3): the vault is locked"},
		"a process without JSON": {"[profile p]\ncredential_process = echo " + secret + "\n", "must print JSON"},
		"no source profile":      {"[profile p]\nsource_profile = gone\n" + role, "gone"},
		"MFA":                    {"[profile p]\nsource_profile = base\nmfa_serial = m\n" + role + keysSection("profile base", "BASE"), "export-credentials"},
		"the instance":           {"[profile p]\ncredential_source = Ec2InstanceMetadata\n" + role, "credentials=instance"},
		"the instance, further":  {"[profile p]\nsource_profile = q\n" + role + "[profile q]\ncredential_source = Ec2InstanceMetadata\n" + role, "credentials=instance"},
	} {
		t.Run(name, func(t *testing.T) {
			m, dir := newMock(t)
			signIn(t, -time.Hour)
			writeFile(t, dir, "config", c.config)
			err := getError(t.Context(), m.open(t, "bucket?profile=p"), m.oneBlock())
			wantError(t, err, c.text, eris.ErrUnreachable, store.ErrMisconfigured)
			t.Log(err)
			if strings.Contains(err.Error(), secret) {
				t.Errorf("%q shows the secret", err)
			}
			m.wantRequests(t, "")
		})
	}
}

func TestAContainersKeysAreNotTakenUnasked(t *testing.T) {
	m, dir := newMock(t)
	t.Setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"))
	writeFile(t, dir, "config", "[default]\nregion = us-east-1\n")
	storetest.WantBlocks(t, m.open(t, "bucket"), m.oneBlock())
}

func TestTheURLCanAllowAProfileToUseTheInstance(t *testing.T) {
	m, dir := newMock(t)
	serveKeys(t)
	serveRole(t, time.Hour)
	m.accessKey, m.token = "AS-ROLE", "T"
	writeFile(t, dir, "config", "[profile p]\ncredential_source = Ec2InstanceMetadata\n"+role)
	storetest.WantBlocks(t, m.open(t, "bucket?profile=p&credentials=instance"), m.oneBlock())
}

func TestAProcessDoesNotReadOurInput(t *testing.T) {
	m, dir := newMock(t)
	writeFile(t, dir, "input", "what is being packed")
	input, err := os.Open(filepath.Join(dir, "input"))
	if err != nil {
		t.Fatal(err)
	}
	defer input.Close()
	defer func(stdin *os.File) { os.Stdin = stdin }(os.Stdin)
	os.Stdin = input
	m.accessKey = "PROCESS"
	writeFile(t, dir, "config", "[default]\ncredential_process = cat && echo "+printedKeys)
	storetest.WantBlocks(t, m.open(t, "bucket"), m.oneBlock())
}
