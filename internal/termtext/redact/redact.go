// Package redact keeps keys and passwords out of messages that repeat an argument.
package redact

import "regexp"

var (
	// urnKey matches a URN, also as a magnet link or a query escapes it.
	urnKey = regexp.MustCompile(`(?i)(urn(?::|%3a)eris[a-z0-9-]*(?::|%3a)(?:[a-z-]+(?::|%3a))?[a-z2-7]{8})[a-z2-7]{24,}`)
	// bareKey matches a capability without its prefix, as DNSLink has it. It is
	// 106 characters long, while a block's reference, which is no secret, has 52.
	bareKey = regexp.MustCompile(`(?i)[a-z2-7]{100,}`)
	// urlPassword matches the password in a URL, also one that was cleaned as a path.
	urlPassword = regexp.MustCompile(`(://?[^/\s:@]*:)[^/\s]+@`)
	hasDigit    = regexp.MustCompile(`[2-7]`)
)

// HoldsKey reports whether text contains a URN with its key.
func HoldsKey(text string) bool { return urnKey.MatchString(text) }

// Secrets cuts the keys out of capabilities in text, and the passwords out of URLs.
// They get into messages when an argument is given in the wrong place.
func Secrets(text string) string {
	text = urnKey.ReplaceAllString(text, "$1…")
	text = bareKey.ReplaceAllStringFunc(text, func(run string) string {
		if !hasDigit.MatchString(run) { // a long word, not Base32
			return run
		}
		return run[:8] + "…"
	})
	return urlPassword.ReplaceAllString(text, "$1…@")
}
