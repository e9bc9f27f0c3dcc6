// Package fs mounts an [archive.Tree] as a read-only filesystem, through FUSE.
//
// A tree never changes, so the kernel is told to cache all that it learns: names,
// absent names, attributes, listings, symlinks and data. It also opens and closes
// files without asking. The server therefore holds no state for an inode or an
// open file, and a second pass over a mount sends it no request at all. The
// tree's inode numbers serve as FUSE node IDs. Read-ahead and the caching of
// decoded data are left to the tree.
//
// That leaves one request for each small file. On Linux, when a program reads the
// files of a directory in order, the server saves most of those too: it pushes the
// next files into the page cache before the kernel asks for them.
//
// When the tree fails, the program gets EIO: never a missing name, zeros or a
// short read. Failures are not cached, so a mount recovers when its store does.
// A request is cancelled only when the program that made it is being killed;
// signals that the program catches do not disturb it.
//
// [Mount] shows one tree, and [MountHistory] a growing series of them.
//
// A process should not use its own mount: it can deadlock when it maps, runs or
// polls a file there. On Windows the package is empty.
package fs
