package sftp

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"
)

func parseText(text string) (location, error) {
	u, err := url.Parse(text)
	if err != nil {
		return location{}, err
	}
	return parseLocation(u)
}

func TestURLsAreRead(t *testing.T) {
	for text, want := range map[string]location{
		"sftp://me@host/var/www/p/":   {"me", "host", "", "/var/www/p", "sftp://me@host/var/www/p"},
		"sftp://me@host:/var//www":    {"me", "host", "", "/var/www", "sftp://me@host/var/www"},
		"sftp://host:2222/":           {"", "host", "2222", "/", "sftp://host:2222/"},
		"sftp://host/~/a%20b":         {"", "host", "", "a b", "sftp://host/~/a%20b"},
		"sftp://host/~":               {"", "host", "", ".", "sftp://host/~"},
		"sftp://me@a.org@[::1]:22/~x": {"me@a.org", "::1", "22", "/~x", "sftp://me%40a.org@[::1]:22/~x"},
	} {
		if got, err := parseText(text); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
}

var refusedURLs = map[string]string{
	"sftp://-v/p":            "must not start with -",
	"sftp://-v@host/p":       "must not start with -",
	"sftp://a%20-v@host/p":   "must not start with -",
	"sftp://a;b/p":           "meaning to a shell",
	"sftp://a%0Ab@host/p":    "meaning to a shell",
	"sftp://me:hunter2@h/p":  "no password",
	"sftp://host:99999/p":    "port",
	"sftp://host/p?identity": "only options",
	"sftp://host":            "needs a folder",
	"sftp:///p":              "sftp://user@host/path",
}

func TestBadURLsAreRefused(t *testing.T) {
	for text, want := range refusedURLs {
		if _, err := parseText(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func FuzzLocation(f *testing.F) {
	f.Add("sftp://me@host:22/~/p")
	for text := range refusedURLs {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		at, err := parseText(text)
		if err != nil {
			return
		}
		command := sshCommand(nil, at, time.Second)
		if strings.HasPrefix(at.host, "-") || strings.HasPrefix(at.user, "-") || slices.Index(command, "--") != len(command)-3 {
			t.Errorf("%q runs %q", text, command)
		}
	})
}
