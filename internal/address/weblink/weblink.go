// Package weblink reads and writes links: the URL of a store on the web, with a
// capability as its fragment, which HTTP never sends.
//
//	https://example.org/photos/#urn:erisx2:…
//	https://example.org/photos/#urn:erisx2:…/2024/march
//	https://viewer.example/#https://example.org/photos/#urn:erisx2:…
//
// The second form is what a browser shows inside a folder. The third opens a store
// with the page of another host; only its inner link counts here.
//
// Links come from strangers, by way of programs that mangle them. Errors never
// repeat the input, which holds a key.
package weblink

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"

	"github.com/erisfs/erisfs/eris"
)

// MaxLength bounds a link, with all that surrounds it, in bytes.
const MaxLength = 64 << 10

// BundleExtension ends the URL of a store that is a single file.
const BundleExtension = ".erispack"

// A Link names some content and the store that holds it.
type Link struct {
	// Store is an http or https URL. It has no query, where the options of a
	// store would stand: a link must not make erisfs read a token file.
	Store string
	// Cap is the text of a URN or of a signed name's key, not yet checked.
	Cap string
	// Path is a place inside the content, as unescaped names between slashes.
	Path string
}

// String returns the link in its plain form.
func (l Link) String() string {
	if l.Path == "" {
		return l.Store + "#" + l.Cap
	}
	return l.Store + "#" + l.Cap + "/" + EscapePath(l.Path)
}

// Is reports whether text is meant as a link, valid or not.
func Is(text string) bool {
	return hasScheme(tidy(text[:min(len(text), MaxLength)]))
}

// Parse reads a link. It undoes what mail and chat programs do to one: brackets,
// quotes, percent signs, line breaks, tracking parameters and final punctuation.
func Parse(text string) (Link, error) {
	if len(text) > MaxLength {
		return Link{}, fmt.Errorf("%w: a link has at most %d bytes", eris.ErrMalformed, MaxLength)
	}
	address, rest, found := cutFragment(tidy(text))
	if found && !hasPrefix(rest, "urn") {
		if !hasScheme(rest) {
			rest = UnescapePath(rest)
		}
		address, rest, found = cutFragment(rest)
	}
	if !found || !hasPrefix(rest, "urn") {
		return Link{}, fmt.Errorf("%w: this link lacks the part from # on, which is its key (copy all of it, and put it in quotes)", eris.ErrMalformed)
	}
	store, err := StoreURL(address)
	if err != nil {
		return Link{}, fmt.Errorf("%w: %w", eris.ErrMalformed, err)
	}
	capability, path, _ := strings.Cut(rest, "/")
	if end := strings.IndexAny(capability, "?&#"); end >= 0 {
		capability = capability[:end]
	}
	capability = tidy(UnescapePath(UnescapePath(capability)))
	return Link{Store: store, Cap: capability, Path: strings.Trim(UnescapePath(path), "/")}, nil
}

// StoreURL returns the form that the address of a store has in a link. That of a
// folder ends with a slash, so that a browser finds the page without a redirect.
func StoreURL(address string) (string, error) {
	u, err := url.Parse(address)
	if err != nil || !hasScheme(address) || u.Hostname() == "" {
		return "", errors.New("a link starts with http:// or https:// and the name of a host")
	}
	u.RawQuery, u.ForceQuery, u.Fragment, u.RawFragment = "", false, "", ""
	address = u.String()
	if last := strings.LastIndexByte(address, '/') + 1; u.Path != "" && (strings.EqualFold(address[last:], "index.html") || strings.EqualFold(address[last:], "index.htm")) {
		address = address[:last]
	}
	if !strings.HasSuffix(address, "/") && !strings.HasSuffix(strings.ToLower(u.Path), BundleExtension) {
		address += "/"
	}
	return address, nil
}

// EscapePath escapes each name of a path, so that [Parse] gives the path back
// whatever it ends with.
func EscapePath(path string) string {
	names := strings.Split(path, "/")
	for i, name := range names {
		names[i] = url.PathEscape(name)
	}
	escaped := strings.Join(names, "/")
	if last := len(escaped) - 1; last >= 0 && strings.IndexByte(closing, escaped[last]) >= 0 {
		return fmt.Sprintf("%s%%%02X", escaped[:last], escaped[last])
	}
	return escaped
}

// closing is the punctuation that a sentence puts after a link.
const closing = ".,;:!?)]}*"

// tidy drops what surrounds and interrupts a link in a message.
func tidy(text string) string {
	text = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.In(r, unicode.Cf, unicode.Quotation_Mark) && r != '\'' || strings.ContainsRune("<>`", r) {
			return -1
		}
		return r
	}, joinLines(text))
	if _, target, found := strings.Cut(text, "]("); found && text[0] == '[' { // Markdown
		text = target
	}
	text = strings.TrimPrefix(strings.TrimLeft(text, "([{*'"), "URL:")
	return strings.TrimRight(text, closing+"'")
}

// joinLines drops the = with which quoted-printable mail ends a broken line.
func joinLines(text string) string {
	return strings.NewReplacer("=\r\n", "", "=\n", "").Replace(text)
}

// The package does without regular expressions, which would add a tenth to the web page.
func hasScheme(text string) bool { return hasPrefix(text, "http://") || hasPrefix(text, "https://") }

func hasPrefix(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}

// cutFragment splits text at the # before a URN or an inner link, also if it is escaped once or twice.
func cutFragment(text string) (address, rest string, found bool) {
	for i := range len(text) {
		for _, mark := range []string{"#", "%23", "%2523"} {
			rest, marked := strings.CutPrefix(text[i:], mark)
			if marked && (hasPrefix(rest, "urn") || hasPrefix(rest, "http")) {
				return text[:i], rest, true
			}
		}
	}
	return "", "", false
}

// UnescapePath undoes percent signs. It leaves text alone that has a stray percent sign.
func UnescapePath(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}
