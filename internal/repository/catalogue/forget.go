package catalogue

import (
	"slices"

	"github.com/erisfs/erisfs/eris/store"
)

// ForgetEntries removes the entries that match, and remembers only their stores.
func (c *Catalogue) ForgetEntries(match func(Entry) bool) {
	for _, e := range c.Entries {
		if match(e) {
			c.FormerStores = union(c.FormerStores, e.Stores)
		}
	}
	c.Entries = slices.DeleteFunc(c.Entries, match)
}

// ForgetName removes a signed name, and remembers only its stores and public key.
func (c *Catalogue) ForgetName(series store.Series) {
	if n := c.Series(series); n != nil {
		c.FormerStores = union(c.FormerStores, n.Stores())
		c.FormerNames = union(c.FormerNames, []string{series.String()})
	}
	c.Names = slices.DeleteFunc(c.Names, func(n Signed) bool { return n.Key.Series() == series })
}

// EverKnew reports whether a signed name is in the catalogue, or was forgotten.
func (c *Catalogue) EverKnew(series store.Series) bool {
	return c.Series(series) != nil || slices.Contains(c.FormerNames, series.String())
}

// WrittenTo returns every store that something was ever put into.
func (c *Catalogue) WrittenTo() []string {
	stores := slices.Clone(c.FormerStores)
	for _, e := range c.Entries {
		stores = append(stores, e.Stores...)
	}
	for _, n := range c.Names {
		stores = append(stores, n.Stores()...)
	}
	slices.Sort(stores)
	return slices.Compact(stores)
}
