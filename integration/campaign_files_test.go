//go:build campaign && linux

package integration

import (
	"encoding/base32"
	"encoding/hex"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// A savedForm is a way in which an editor, a shell or a person changes a text.
type savedForm struct {
	name string
	save func(string) string
}

func savedForms(t *testing.T) []savedForm {
	in := func(e encoding.Encoding) func(string) string {
		return func(text string) string {
			encoded, err := e.NewEncoder().String(text)
			must(t, err)
			return encoded
		}
	}
	ends := func(end string) func(string) string { return strings.NewReplacer("\n", end).Replace }
	utf16 := in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))
	return []savedForm{
		{"a byte-order mark", in(unicode.UTF8BOM)},
		{"UTF-16", utf16},
		{"UTF-16 with CRLF", func(text string) string { return utf16(ends("\r\n")(text)) }},
		{"UTF-16 without a mark", in(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM))},
		{"big-endian UTF-16", in(unicode.UTF16(unicode.BigEndian, unicode.UseBOM))},
		{"UTF-32", in(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM))},
		{"Windows-1252", in(charmap.Windows1252)},
		{"decomposed accents", strings.NewReplacer("é", "e\u0301").Replace},
		{"CRLF", ends("\r\n")},
		{"CR", ends("\r")},
		{"no last line end", func(text string) string { return strings.TrimSuffix(text, "\n") }},
		{"blank lines", func(text string) string { return "\n \n" + ends("\n\n")(text) }},
		{"spaces around lines", func(text string) string { return "  " + ends(" \t\n  ")(text) }},
		{"upper case", strings.ToUpper},
		{"lower case", strings.ToLower},
	}
}

func TestCampaignFiles(t *testing.T) {
	p := startPart(t)
	for _, name := range []string{"keep", "café.txt", "main.o", "build/out", "Private/key"} {
		p.write("tree/"+name, p.content(100))
	}
	urn, secret := p.line("pack", "tree"), p.content(32)
	p.run("name", "new", "site")
	p.run("name", "publish", "site", urn)
	withSecret := []string{"pack", "tree", "--secret-file", "file"}
	const config = ".config/erisfs/config.toml"

	var same, explained int
	for _, kind := range []struct {
		name, path, text string
		args             []string
		// causes holds the forms that may give another result, and what must then be said.
		causes map[string]string
		// caseCounts means that other letter case is other content.
		caseCounts bool
	}{
		{name: "URN", path: "file", text: urn + "\n", args: []string{"ls", "@file"}},
		{name: "name's key", path: "file", text: p.run("name", "share", "site"), args: []string{"ls", "@file"}},
		{name: "hexadecimal secret", path: "file", text: hex.EncodeToString(secret) + "\n", args: withSecret},
		{name: "Base32 secret", path: "file", text: base32.StdEncoding.EncodeToString(secret) + "\n", args: withSecret},
		{
			name: "passphrase", path: "file", text: "Un café au lait\n", args: withSecret,
			causes: map[string]string{"Windows-1252": "UTF-8"}, caseCounts: true,
		},
		{
			name: "exclude", path: "file", text: "# not for others\n*.o\n/build/\ncafé.txt\nPrivate\n",
			args:   []string{"pack", "tree", "--exclude-from", "file"},
			causes: map[string]string{"Windows-1252": "UTF-8", "upper case": "letter case", "lower case": "letter case", "decomposed accents": "accents"},
		},
		{
			name: "configuration", path: config, text: "# café\nencoding = \"eris\"\ncache-size = \"20GiB\"\ntimeout = \"2m\"\n",
			args:   []string{"pack", "tree"},
			causes: map[string]string{"Windows-1252": "UTF-8", "upper case": "unknown setting"},
		},
	} {
		p.write(kind.path, []byte(kind.text))
		want := p.run(kind.args...)
		if want == urn+"\n" {
			t.Fatalf("the %s file has no effect", kind.name)
		}
		for _, form := range savedForms(t) {
			if kind.caseCounts && strings.HasSuffix(form.name, " case") {
				continue
			}
			p.write(kind.path, []byte(form.save(kind.text)))
			r := p.try(nil, kind.args...)
			switch cause, may := kind.causes[form.name]; {
			case r.code == 0 && r.stdout == want:
				same++
			case may && strings.Contains(r.stderr, cause):
				explained++
			default:
				t.Errorf("the %s file with %s gave another result: exit %d with %q", kind.name, form.name, r.code, r.stderr)
			}
		}
	}
	p.summarize("%d files gave the same result, and %d a message with the cause", same, explained)
}
