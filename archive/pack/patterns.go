package pack

import (
	"fmt"
	"iter"
	"strings"
	"sync/atomic"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/unicode/norm"
)

// maxPatterns and maxPatternLen bound the work of matching each path.
const maxPatterns, maxPatternLen = 100_000, 4096

// Patterns chooses paths to leave out, much as .gitignore does. A pattern
// without a slash matches a name at any depth; any other matches a path from the
// top. One that ends in a slash matches only directories, and one that ends in
// /** what lies inside a directory. *, ?, [a-z], {a,b} and ** are wildcards, and
// a backslash escapes. A leading ! takes a path back in, unless its directory is
// left out; the last match decides.
//
// The zero value matches nothing.
type Patterns struct {
	list []*pattern
	// wild is those of list that have wildcards. byText holds all by their folded glob,
	// so that a long list of plain paths costs no more than a short one.
	wild   []*pattern
	byText map[string][]*pattern
}

type pattern struct {
	text, glob                 string
	anchored, dirOnly, negated bool
	rank                       int // its place in the list
	used                       atomic.Bool
	// folded is fold(glob). near is a path that matched folded, but not glob.
	folded string
	near   atomic.Pointer[string]
}

// Add appends a pattern.
func (p *Patterns) Add(text string) error {
	if len(p.list) == maxPatterns || len(text) > maxPatternLen {
		return fmt.Errorf("the limit is %d patterns of %d bytes each", maxPatterns, maxPatternLen)
	}
	one := &pattern{text: text, rank: len(p.list)}
	one.glob, one.negated = strings.CutPrefix(text, "!")
	one.glob, one.dirOnly = strings.CutSuffix(one.glob, "/")
	one.anchored = strings.Contains(one.glob, "/")
	one.glob = strings.TrimPrefix(strings.TrimPrefix(one.glob, "./"), "/")
	if strings.HasSuffix(one.glob, "/**") {
		one.glob += "/*" // doublestar would match the name before it too
	}
	if one.glob == "" || !doublestar.ValidatePattern(one.glob) {
		return fmt.Errorf("%q is not a valid pattern: it is empty, or has a [, { or \\ that needs a backslash before it", text)
	}
	if p.byText == nil {
		p.byText = map[string][]*pattern{}
	}
	one.folded = fold(one.glob)
	p.list, p.byText[one.folded] = append(p.list, one), append(p.byText[one.folded], one)
	if strings.ContainsAny(one.glob, `*?[{\`) {
		p.wild = append(p.wild, one)
	}
	return nil
}

// Unused returns the patterns that have matched nothing so far.
func (p *Patterns) Unused() (texts []string) {
	for _, one := range p.list {
		if !one.used.Load() {
			texts = append(texts, one.text)
		}
	}
	return texts
}

// NearMisses yields each pattern that has matched nothing so far, with a path that
// it would match but for letter case or the way that accents are encoded.
func (p *Patterns) NearMisses() iter.Seq2[string, string] {
	return func(yield func(pattern, path string) bool) {
		for _, one := range p.list {
			if path := one.near.Load(); path != nil && !one.used.Load() && !yield(one.text, *path) {
				return
			}
		}
	}
}

// fold removes differences of letter case and Unicode form, which some filesystems ignore.
func fold(s string) string { return strings.ToLower(norm.NFC.String(s)) }

func lastName(path string) string { return path[strings.LastIndexByte(path, '/')+1:] }

func (p *Patterns) match(path string, isDir bool) (excluded bool) {
	if p == nil || len(p.list) == 0 {
		return false
	}
	folded, last := fold(path), -1
	for _, candidates := range [...][]*pattern{p.byText[lastName(folded)], p.byText[folded], p.wild} {
		for _, one := range candidates {
			switch {
			case one.dirOnly && !isDir:
			case one.matches(one.glob, path):
				one.used.Store(true)
				if one.rank > last {
					last, excluded = one.rank, !one.negated
				}
			case one.used.Load() || folded == path && one.folded == one.glob:
			case one.matches(one.folded, folded):
				one.near.CompareAndSwap(nil, new(path))
			}
		}
	}
	return excluded
}

// matches applies glob, which is one of the pattern's two forms.
func (p *pattern) matches(glob, path string) bool {
	if !p.anchored {
		path = lastName(path)
	}
	return path == glob || doublestar.MatchUnvalidated(glob, path)
}
