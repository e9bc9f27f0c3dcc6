// Package termtext makes text safe to print.
//
// File names and servers' messages come from other people, and may hold control
// sequences that a terminal would obey: [Name] and [Message] escape those.
package termtext

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Name escapes, as Go source would, all that is not printable in a name, and
// backslashes, so that different names never look the same.
func Name(s string) string {
	return escape(s, func(r rune) bool { return r != '\\' && strconv.IsGraphic(r) })
}

// Message escapes all that is not printable in a message, but for line breaks and tabs.
func Message(s string) string {
	return escape(s, func(r rune) bool { return r == '\n' || r == '\t' || strconv.IsGraphic(r) })
}

func escape(s string, keep func(rune) bool) string {
	var out strings.Builder
	for len(s) > 0 {
		r, n := utf8.DecodeRuneInString(s)
		if keep(r) && (r != utf8.RuneError || n > 1) {
			out.WriteString(s[:n])
		} else {
			quoted := strconv.QuoteToASCII(s[:n])
			out.WriteString(quoted[1 : len(quoted)-1])
		}
		s = s[n:]
	}
	return out.String()
}
