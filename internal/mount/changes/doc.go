// Package changes keeps what was written to a writable mount.
//
// A writable mount is an overlay. Its lower layer is a read-only mount of an
// archive, the base, and its upper layer is a directory that takes every file that
// is written, with markers for what was deleted or moved. A [Folder] holds that
// directory and a [Record] of the base, without which the markers mean nothing.
// [Folder.Items] merges the two into the tree that the mount shows. It needs no
// mount, and reads no file of the base.
//
// A commit leaves the upper directory alone, since an overlay may be using it. It
// records a digest of a [Snapshot] instead, and the changes count as committed for
// as long as they still have that digest.
//
// A [Registry] leads from a mount point to the folder that it last used.
package changes
