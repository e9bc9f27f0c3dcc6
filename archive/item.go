package archive

import "io"

// Item is one name of a tree on its way into an archive. Items come in tree
// order: the root first, each directory before its entries, and those in byte
// order of their names.
type Item struct {
	// Path joins the names below the root with slashes. That of the root is empty.
	Path string
	// Of Attr, a writer uses Type, Perm, UID, GID, ModTime, Major and Minor,
	// and for a file Size and DataSize. Links above 1 allows later hard links.
	Attr
	Details
	// Link, if not empty, is the Path of an earlier item with the same inode.
	Link string
	// Data holds a file's Size bytes. It is not used after the item was added.
	Data io.ReaderAt
}
