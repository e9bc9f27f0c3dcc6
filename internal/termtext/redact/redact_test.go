package redact

import (
	"strings"
	"testing"
)

func TestRedactCutsKeysAndPasswordsOnly(t *testing.T) {
	key, reference, word := strings.Repeat("B4", 53), strings.Repeat("H7", 26), strings.Repeat("x", 200)
	for text, want := range map[string]string{
		`"urn:erisx2:` + key + `"`:         `"urn:erisx2:B4B4B4B4…"`,
		"urn:erisfs:write:" + key[:60]:     "urn:erisfs:write:B4B4B4B4…",
		"magnet:?xt=urn%3Aeris%3A" + key:   "magnet:?xt=urn%3Aeris%3AB4B4B4B4…",
		"dnslink=/eris/" + key:             "dnslink=/eris/B4B4B4B4…",
		"https://ann:p@ss@example.org/a@b": "https://ann:…@example.org/a@b",
		"http://example.org:80/a@b":        "http://example.org:80/a@b",
		"urn:blake2b:" + reference:         "urn:blake2b:" + reference,
		word:                               word,
	} {
		if got := Secrets(text); got != want {
			t.Errorf("%s became %s", text, got)
		}
	}
}
