// Package replica works on all the blocks that some content needs: it walks
// them, copies them between stores, checks them and repairs them.
//
// Work starts from a [Root], which is a read capability or a verify capability.
// With the first, a [Walk] follows the content's tree, and then what the archive in it
// points to, such as the bases of a thin update. With the second it reads the shadow
// list, which names the same blocks and holds no key.
//
// [Copy], [Verify] and [CheckPresent] pass the blocks of a [Job] in batches to several
// workers. The package takes no lock and records nothing: package repository does both.
package replica
