package pack

import (
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/bmatcuk/doublestar/v4"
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
	// wild is those of list that have wildcards. byText holds all by their glob,
	// so that a long list of plain paths costs no more than a short one.
	wild   []*pattern
	byText map[string][]*pattern
}

type pattern struct {
	text, glob                 string
	anchored, dirOnly, negated bool
	rank                       int // its place in the list
	used                       atomic.Bool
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
	p.list, p.byText[one.glob] = append(p.list, one), append(p.byText[one.glob], one)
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

func (p *Patterns) match(path string, isDir bool) (excluded bool) {
	if p == nil {
		return false
	}
	name := path[strings.LastIndexByte(path, '/')+1:]
	last := -1
	for _, candidates := range [...][]*pattern{p.byText[name], p.byText[path], p.wild} {
		for _, one := range candidates {
			if !one.matches(path, name, isDir) {
				continue
			}
			if one.used.Store(true); one.rank > last {
				last, excluded = one.rank, !one.negated
			}
		}
	}
	return excluded
}

func (p *pattern) matches(path, name string, isDir bool) bool {
	subject := name
	if p.anchored {
		subject = path
	}
	return (isDir || !p.dirOnly) && (subject == p.glob || doublestar.MatchUnvalidated(p.glob, subject))
}
