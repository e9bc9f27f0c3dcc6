package name

import (
	"cmp"
	"slices"
)

// A Range is the revisions numbered First to Last.
type Range struct {
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
}

// A Set is some revisions, as rising ranges that neither overlap nor touch.
type Set []Range

// Contains reports whether a revision is in the set.
func (s Set) Contains(number uint64) bool {
	return slices.ContainsFunc(s, func(r Range) bool { return r.First <= number && number <= r.Last })
}

// Union returns the revisions that are in either set.
func (s Set) Union(other Set) Set {
	all := slices.Concat(s, other)
	slices.SortFunc(all, func(a, b Range) int { return cmp.Compare(a.First, b.First) })
	var union Set
	for _, r := range all {
		if last := len(union) - 1; last >= 0 && r.First <= union[last].Last+1 {
			union[last].Last = max(union[last].Last, r.Last)
		} else {
			union = append(union, r)
		}
	}
	return union
}

// Covers reports whether all of other is in the set.
func (s Set) Covers(other Set) bool { return slices.Equal(s.Union(other), s) }

// Valid reports whether s has the form of a Set, and only numbers that revisions can have.
func (s Set) Valid() bool {
	outside := func(r Range) bool { return r.First < 1 || r.First > r.Last || r.Last > MaxRevisions }
	return !slices.ContainsFunc(s, outside) && s.Covers(nil)
}
