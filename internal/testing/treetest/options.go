package treetest

// Options adds to what [Generate] makes.
type Options struct {
	// Entries is how many random entries join the fixed awkward ones; 60 if zero.
	Entries int
	// Huge adds a file of 5 GiB that is nearly all hole.
	Huge bool
	// Deep adds a path longer than 4,096 bytes, which many tools cannot follow.
	Deep bool
}
