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
// top. One that ends in a slash matches only directories. *, ?, [a-z], {a,b} and
// ** are wildcards, and a backslash escapes. A leading ! takes a path back in,
// unless its directory is left out; the last match decides.
//
// The zero value matches nothing.
type Patterns struct{ list []*pattern }

type pattern struct {
	text, glob                 string
	anchored, dirOnly, negated bool
	literal                    bool
	used                       atomic.Bool
}

// Add appends a pattern.
func (p *Patterns) Add(text string) error {
	if len(p.list) == maxPatterns || len(text) > maxPatternLen {
		return fmt.Errorf("the limit is %d patterns of %d bytes each", maxPatterns, maxPatternLen)
	}
	one := &pattern{text: text}
	one.glob, one.negated = strings.CutPrefix(text, "!")
	one.glob, one.dirOnly = strings.CutSuffix(one.glob, "/")
	one.anchored = strings.Contains(one.glob, "/")
	one.glob = strings.TrimPrefix(strings.TrimPrefix(one.glob, "./"), "/")
	one.literal = !strings.ContainsAny(one.glob, `*?[{\`)
	if one.glob == "" || !doublestar.ValidatePattern(one.glob) {
		return fmt.Errorf("%q is not a valid pattern: it is empty, or has a [, { or \\ that needs a backslash before it", text)
	}
	p.list = append(p.list, one)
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
	for _, one := range p.list {
		subject := name
		if one.anchored {
			subject = path
		}
		if (isDir || !one.dirOnly) && (subject == one.glob || !one.literal && doublestar.MatchUnvalidated(one.glob, subject)) {
			one.used.Store(true)
			excluded = !one.negated
		}
	}
	return excluded
}
