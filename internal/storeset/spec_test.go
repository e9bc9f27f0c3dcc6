package storeset

import (
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/config"
)

func TestSpecsBecomeAbsolute(t *testing.T) {
	t.Setenv("HOME", "/home/u")
	for spec, want := range map[string]string{
		"blocks/":                             "/base/blocks",
		"../my blocks?layout=flat":            "/my blocks?layout=flat",
		"~/b":                                 "/home/u/b",
		"what?":                               "/base/what?",
		"./host.example:80":                   "/base/host.example:80",
		"file:///srv/a%20b?layout=nested":     "/srv/a b?layout=nested",
		"FILE://localhost/srv":                "/srv",
		"/latin\xe9":                          "file:///latin%E9",
		" HTTPS://u:p@example.org/b\r\n":      "https://u:p@example.org/b",
		"https://example.org/?token-file=tok": "https://example.org/?token-file=%2Fbase%2Ftok",
	} {
		if l, err := parse(spec, "/base"); err != nil || l.spec() != want {
			t.Errorf("%q: got %q, %v, want %q", spec, l.spec(), err, want)
		}
	}
}

func TestBadSpecsAreRefusedWithoutShowingSecrets(t *testing.T) {
	for spec, want := range map[string]string{
		"":                              "empty",
		"urn:erisx2:SECRET":             "a URN names content",
		"ftp://u:SECRET@host":           `unknown kind "ftp"`,
		"http:/u:SECRET@host":           "in full",
		"localhost:8080":                "in full",
		"127.0.0.1:8080/blocks":         "in full",
		"u:SECRET@example.org:8080":     "in full",
		"https://u:SECRET/x@host":       "malformed",
		"https://u:123/SECRET@host":     "malformed",
		"https://u:1#SECRET@host":       "malformed",
		"http://u:SECRET@host:port":     "malformed",
		"http:///blocks":                "no host",
		"file://blocks":                 "three slashes",
		"file:///blocks?flat":           "only option",
		"blocks?layout=deep":            `unknown layout "deep"`,
		strings.Repeat("SECRET", 10000): "longer than",
	} {
		_, err := Normalize(spec)
		if !errors.Is(err, ErrBadSpec) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error()+Redact(spec), "SECRET") {
			t.Errorf("%.40q: got %v, want %q", spec, err, want)
		}
	}
	if got := Redact("https://u:SECRET@example.org/b?key=SECRET"); got != "https://example.org/b" {
		t.Errorf("Redact gave %q", got)
	}
}

func TestFlagsComeBeforeTheEnvironmentAndThatBeforeTheFile(t *testing.T) {
	t.Setenv("XDG_DATA_HOME", "/data")
	file := config.Config{Dir: "/etc", Stores: []string{"file"}}
	for _, c := range []struct {
		flags []string
		env   string
		file  config.Config
		want  []string
	}{
		{[]string{"/a", "/b", "/a/"}, "/env", file, []string{"/a", "/b"}},
		{nil, " /env  http://host\n", file, []string{"/env", "http://host"}},
		{nil, " ", file, []string{"/etc/file"}},
		{nil, "", config.Config{}, []string{"/data/erisfs/blocks"}},
	} {
		t.Setenv(urlVariable, c.env)
		if o, err := (Options{URLs: c.flags}).Resolve(c.file, nil); err != nil || !slices.Equal(o.Specs(), c.want) {
			t.Errorf("got %q, %v, want %q", o.Specs(), err, c.want)
		}
	}
}

func TestResolvedOptionsSurviveThePipeToAnotherProcess(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	given := Options{URLs: []string{"b"}, CacheDir: "c", CAFile: "ca", TokenFile: "t"}
	sent, err := given.Resolve(config.Config{CacheSize: new(config.Size(1 << 30))}, new(config.Size(0)))
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{sent.URLs[0], sent.CacheDir, sent.CAFile, sent.TokenFile} {
		if !strings.HasPrefix(path, dir) {
			t.Errorf("%q is not absolute", path)
		}
	}
	var got Options
	text, err := json.Marshal(sent)
	if err = errors.Join(err, json.Unmarshal(text, &got)); err != nil || !reflect.DeepEqual(got, sent) || got.CacheSize != 0 {
		t.Errorf("got %+v, %v, want %+v with the cache off", got, err, sent)
	}
}

func FuzzParseSpec(f *testing.F) {
	for _, spec := range []string{"a?layout=flat", "file:///a%3Flayout=x", "https://u:p@h:1/p?ca-file=x", "~/x "} {
		f.Add(spec)
	}
	f.Fuzz(func(t *testing.T, spec string) {
		first, err := parse(spec, "/base")
		if err != nil || len(first.spec()) > maxSpecLength {
			return
		}
		if again, err := parse(first.spec(), "/elsewhere"); err != nil || again.spec() != first.spec() {
			t.Errorf("%q became %q and then %q, %v", spec, first.spec(), again.spec(), err)
		}
	})
}
