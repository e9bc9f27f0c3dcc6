package catalogue

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/repository/writers"
)

// ErrTaken means that a label belongs to something that must not lose it.
var ErrTaken = errors.New("name is taken")

// Catalogue is the contents of a [File].
type Catalogue struct {
	Version int `json:"version"`
	// Entries are in the order in which they were last recorded.
	Entries []Entry  `json:"entries,omitempty"`
	Names   []Signed `json:"names,omitempty"`
	// Secret makes this catalogue's marks in stores.
	Secret writers.Secret `json:"writer_secret,omitempty"`
	// FormerStores and FormerNames are what gc must know of things that were
	// forgotten: the stores that they were put into, and the names' public keys.
	FormerStores []string `json:"former_stores,omitempty"`
	FormerNames  []string `json:"former_names,omitempty"`
}

// Entry is content that was stored.
type Entry struct {
	Label Label         `json:"name,omitempty"`
	Root  replica.Root  `json:"urn"`
	Shape replica.Shape `json:"shape"`
	// Source says what it was made from, for people.
	Source string    `json:"source,omitempty"`
	Time   time.Time `json:"time"`
	// Stores are where it was put, without credentials.
	Stores []string `json:"stores,omitempty"`
	// Sources are stores to read it from, which it was not put into from here.
	Sources []string `json:"sources,omitempty"`
	// Marks identify those stores wherever they move.
	Marks []writers.Mark `json:"marks,omitempty"`
	// Complete means that each of them got all the blocks that it needs.
	Complete bool `json:"complete,omitempty"`
	// BaseStores hold what a thin update needs of its bases, while it is not Complete.
	// Nothing was put into them.
	BaseStores []string `json:"base_stores,omitempty"`
	// PlainIn are the stores in which it only looks like a tree: it was encoded
	// there as bytes, and what it points to is not there.
	PlainIn []string `json:"plain_in,omitempty"`
}

// Signed is a signed name that was made, added, read or copied here.
type Signed struct {
	Label Label           `json:"name,omitempty"`
	Key   name.Capability `json:"key"`
	// Head is the newest revision seen anywhere.
	Head name.Head `json:"head"`
	Time time.Time `json:"time"`
	// Written holds the newest revision that was put into each store.
	Written map[string]uint64 `json:"written,omitempty"`
	// Sources are as in [Entry].
	Sources []string `json:"sources,omitempty"`
	// Forgotten are the revisions whose content was given up here.
	Forgotten name.Set `json:"forgotten,omitempty"`
}

// Stores returns where revisions were put.
func (s Signed) Stores() []string { return slices.Sorted(maps.Keys(s.Written)) }

func (c *Catalogue) validate() error {
	if c.Version != version {
		return errors.New("it has no version")
	}
	labels := map[Label]bool{}
	repeated := func(label Label) bool {
		seen := labels[label]
		labels[label] = label != ""
		return seen
	}
	for i, e := range c.Entries {
		if e.Root.Capability == (eris.Capability{}) || e.Shape != replica.Whole && e.Shape != replica.Linked || repeated(e.Label) {
			return fmt.Errorf("entry %d lacks its URN or shape, or repeats a name", i+1)
		}
	}
	for i, s := range c.Names {
		if s.Key.Level() == 0 || s.Head.Number > name.MaxRevisions || !s.Forgotten.Valid() || repeated(s.Label) {
			return fmt.Errorf("signed name %d lacks its key or head, or repeats a name", i+1)
		}
	}
	return nil
}

// Entry finds content by its label, or by its ID in any letter case.
func (c *Catalogue) Entry(ref string) *Entry {
	for i := len(c.Entries) - 1; i >= 0; i-- {
		if e := &c.Entries[i]; e.Matches(ref) {
			return e
		}
	}
	return nil
}

// Content finds an entry of some content. All entries of it differ only in their labels.
func (c *Catalogue) Content(root replica.Root) *Entry {
	for i := range c.Entries {
		if e := &c.Entries[i]; e.Root == root {
			return e
		}
	}
	return nil
}

// Matches reports whether ref is the entry's label or ID.
func (e Entry) Matches(ref string) bool {
	return ref != "" && string(e.Label) == ref || strings.EqualFold(e.Root.String(), ref)
}

// Name finds a signed name by its label, or by its ID in any letter case.
func (c *Catalogue) Name(ref string) *Signed {
	for i := range c.Names {
		if s := &c.Names[i]; s.Matches(ref) {
			return s
		}
	}
	return nil
}

// Matches reports whether ref is the name's label or ID.
func (s Signed) Matches(ref string) bool {
	return ref != "" && string(s.Label) == ref || strings.EqualFold(s.Key.String(), ref)
}

// Series finds a signed name by its public key.
func (c *Catalogue) Series(series store.Series) *Signed {
	for i := range c.Names {
		if s := &c.Names[i]; s.Key.Series() == series {
			return s
		}
	}
	return nil
}

// CheckLabel returns nil if content may be recorded under a label.
func (c *Catalogue) CheckLabel(label Label) error {
	if c.Name(string(label)) != nil {
		return fmt.Errorf("%w: %s is a signed name; choose another, or use `erisfs name publish %[2]s CAP`", ErrTaken, label)
	}
	return nil
}

// Record adds an entry, or brings it up to date. Other content that had its
// label loses the label, and stays in the catalogue.
func (c *Catalogue) Record(e Entry) error {
	if err := c.CheckLabel(e.Label); err != nil {
		return err
	}
	if old := c.Entry(string(e.Label)); old != nil && old.Root != e.Root {
		displaced := *old
		displaced.Label = ""
		if slices.ContainsFunc(c.Entries, func(o Entry) bool { return o.Root == displaced.Root && o.Label != e.Label }) {
			c.Entries = slices.DeleteFunc(c.Entries, func(o Entry) bool { return o.Label == e.Label })
		} else {
			*old = displaced
		}
	}
	// All entries of one content agree about it, and differ only in their labels.
	if old := c.Content(e.Root); old != nil {
		e = old.merged(e)
	}
	labelled := false
	for i := range c.Entries {
		if old := &c.Entries[i]; old.Root == e.Root {
			old.Shape, old.Stores, old.Marks, old.Complete, old.PlainIn = e.Shape, e.Stores, e.Marks, e.Complete, e.PlainIn
			old.Sources, old.BaseStores = e.Sources, e.BaseStores
			labelled = labelled || old.Label != ""
		}
	}
	if labelled && e.Label == "" {
		return nil
	}
	c.Entries = append(slices.DeleteFunc(c.Entries, func(old Entry) bool {
		return old.Root == e.Root && (old.Label == "" || old.Label == e.Label)
	}), e)
	return nil
}

// merged adds what an entry knows to a new record of the same content.
func (e Entry) merged(next Entry) Entry {
	treeIn := union(without(e.Stores, e.PlainIn), without(next.Stores, next.PlainIn))
	next.PlainIn = without(union(e.PlainIn, next.PlainIn), treeIn)
	next.Complete = next.Complete && (e.Complete || len(without(e.Stores, next.Stores)) == 0)
	next.Stores, next.Marks = union(e.Stores, next.Stores), union(e.Marks, next.Marks)
	next.Sources = union(e.Sources, next.Sources)
	if !next.Complete {
		next.BaseStores = union(e.BaseStores, next.BaseStores)
	}
	next.Source = cmp.Or(next.Source, e.Source)
	if e.Shape == replica.Linked {
		next.Shape = replica.Linked
	}
	return next
}

// IsPlainIn reports whether the content is only bytes in all of some stores, or
// in every store that it was put into.
func (e Entry) IsPlainIn(stores []string) bool {
	return len(e.PlainIn) > 0 && (len(without(stores, e.PlainIn)) == 0 || len(without(e.Stores, e.PlainIn)) == 0)
}

func without(a, b []string) []string {
	return slices.DeleteFunc(slices.Clone(a), func(s string) bool { return slices.Contains(b, s) })
}

func union[T comparable](a, b []T) []T {
	a = slices.Clone(a)
	for _, s := range b {
		if !slices.Contains(a, s) {
			a = append(a, s)
		}
	}
	return a
}

// Know returns the record of a signed name, which it adds if need be. It keeps
// the key of the higher level, if that gives the one that it holds.
func (c *Catalogue) Know(key name.Capability, now time.Time) (*Signed, error) {
	s := c.Series(key.Series())
	if s == nil {
		c.Names = append(c.Names, Signed{Key: key, Time: now})
		return &c.Names[len(c.Names)-1], nil
	}
	if key.Level() <= s.Key.Level() {
		return s, nil
	}
	// A write key is proved by the public key, which derives from it.
	if lower, _ := key.At(s.Key.Level()); lower != s.Key && key.Level() != name.Write {
		return nil, fmt.Errorf("%w: this %s key does not give the %s key that the catalogue holds of %s; ask its publisher for it again",
			eris.ErrWrongKey, key.Level(), s.Key.Level(), key)
	}
	s.Key = key
	return s, nil
}

// AddName keeps a signed name's key under a label that nothing else has.
func (c *Catalogue) AddName(label Label, key name.Capability, now time.Time) error {
	if old := c.Name(string(label)); c.Entry(string(label)) != nil || old != nil && old.Key.Series() != key.Series() {
		return fmt.Errorf("%w: %s is in the catalogue already; choose another, or see `erisfs list`", ErrTaken, label)
	}
	if old := c.Series(key.Series()); old != nil && old.Label != "" && old.Label != label {
		return fmt.Errorf("%w: this signed name is in the catalogue already, as %s", ErrTaken, old.Label)
	}
	s, err := c.Know(key, now)
	if err != nil {
		return err
	}
	s.Label = label
	return nil
}
