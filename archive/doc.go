// Package archive reads and writes the erisfs container, and defines [Tree], the
// interface through which every kind of content is read.
//
// A container is a valid .tar.zst. Its tar is cut into small, independent zstd
// frames, and padded to a block boundary at points that depend on the content
// alone, so that two versions of a tree share most of their ERIS blocks. After
// the tar, in frames that zstd skips, come an index of all names with their true
// metadata, a table of the frames, and a trailer that leads to both.
//
// A [Writer] makes one in a single pass. A [Reader] loads pages of the index and
// frames as they are needed, reads ahead when it sees them needed in order, and
// trusts nothing that they say. docs/reference/format.md describes every byte.
package archive
