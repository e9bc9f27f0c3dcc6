// Package address reads the ways in which people give a capability.
//
// The capability is in the text itself (a URN or a magnet: link), in a file or on
// standard input (as text, as an ERIS link file or in a bundle), or in a DNS record.
// A file's form is told from its first bytes, not from its name. Local and signed
// names need the catalogue, so package repository reads those and passes the rest on.
//
// Errors never repeat the input, which may hold a key.
package address

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	"github.com/erisfs/erisfs/eris"
)

// Parse reads a URN, a magnet: link, dnslink:DOMAIN, or @FILE or - for a file or
// standard input that holds a URN, a magnet: link, a link file or a bundle.
func Parse(ctx context.Context, arg string, stdin io.Reader) (eris.Capability, error) {
	if arg == "-" {
		c, _, err := readStream(stdin)
		return c, in("standard input", err)
	}
	if path, ok := strings.CutPrefix(arg, "@"); ok {
		c, _, err := readFile(path)
		return c, err
	}
	if domain, ok := cutScheme(arg, "dnslink:"); ok {
		return lookUp(ctx, domain)
	}
	c, err := parseText(arg)
	if err != nil && isRegular(arg) {
		return c, fmt.Errorf("%w: it is the name of a file; to read the capability in that file, put @ before the name", eris.ErrMalformed)
	}
	return c, err
}

// Bundle reports whether arg is @FILE for a bundle with a capability, and which
// file that is. Such a file is also where the blocks are.
func Bundle(arg string) (path string, ok bool) {
	path, ok = strings.CutPrefix(arg, "@")
	if !ok || !isRegular(path) {
		return "", false
	}
	if _, form, err := readFile(path); err != nil || form != bundleForm {
		return "", false
	}
	return path, true
}

// parseText reads a URN or a magnet: link.
func parseText(text string) (eris.Capability, error) {
	if link, ok := cutScheme(text, "magnet:"); ok {
		return parseMagnet(link)
	}
	return eris.ParseURN(strings.TrimSpace(text))
}

// cutScheme returns what follows a scheme in any letter case, without what mail
// and chat programs put in and around a link.
func cutScheme(text, scheme string) (rest string, ok bool) {
	text = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.In(r, unicode.Cf, unicode.Quotation_Mark) || strings.ContainsRune("<>`", r) {
			return -1
		}
		return r
	}, text)
	if len(text) < len(scheme) || !strings.EqualFold(text[:len(scheme)], scheme) {
		return "", false
	}
	return text[len(scheme):], true
}

func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// in says where an error arose.
func in(place string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", place, err)
}
