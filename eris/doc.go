// Package eris implements the Encoding for Robust Immutable Storage.
//
// ERIS cuts content into blocks of one size, encrypts each under a key derived
// from its own bytes, and names it by the hash of the result, its [Reference].
// References and keys are gathered into nodes, which are blocks too, up to one
// root. A [Capability] names the root and holds its key: whoever has it can
// read the content, while whoever holds only blocks can neither read nor forge.
//
// A [Writer] encodes a stream into a [Putter]. A [Reader] decodes any range of
// it from a [Getter], and checks every block. A [Walker] lists the blocks of
// some content without decoding it, to copy or verify them.
package eris
