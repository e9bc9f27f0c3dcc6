// Package fs shows an [archive.Tree] as a read-only filesystem, through FUSE.
//
// A tree never changes, so the kernel is told to keep all that it learns: names,
// absent names, attributes, listings, symlinks and data. Opening and closing
// files is left to it as well. The server therefore holds no state for an inode
// or a file, and a second pass over a mount sends it no request at all.
// Reading ahead and caching decoded data are the business of the tree.
//
// A failure of the tree is EIO: never a missing name, zeros or a short read. It
// is not cached, so a mount recovers with its store. A request ends early only
// when the program that made it is dying; signals that it catches change nothing.
//
// A process should not use its own mount: it can deadlock when it maps, runs or
// polls a file there. On Windows the package is empty.
package fs
