// Package treeorder orders paths as an archive holds them: each directory before
// its entries, and those in byte order of their names. That differs from the
// order of strings, in which "a.txt" comes between "a" and "a/b".
package treeorder

import "cmp"

// Compare orders two paths whose names are joined by slashes.
func Compare(a, b string) int {
	for i := range min(len(a), len(b)) {
		switch {
		case a[i] == b[i]:
		case a[i] == '/':
			return -1
		case b[i] == '/':
			return 1
		default:
			return cmp.Compare(a[i], b[i])
		}
	}
	return cmp.Compare(len(a), len(b))
}
