package catalogue

import "fmt"

// AddSources remembers stores to read a signed name from.
func (s *Signed) AddSources(specs []string) { s.Sources = union(s.Sources, specs) }

// AddContent records content that was stored elsewhere, under a label that nothing else has.
func (c *Catalogue) AddContent(e Entry) error {
	if old := c.Entry(string(e.Label)); old != nil && old.Root != e.Root {
		return fmt.Errorf("%w: %s is in the catalogue already; choose another, or see `erisfs list`", ErrTaken, e.Label)
	}
	return c.Record(e)
}
