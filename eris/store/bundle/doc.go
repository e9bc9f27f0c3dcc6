// Package bundle keeps ERIS blocks in one CBOR file, for a USB stick or an e-mail.
//
// A bundle is a CBOR array or sequence of blocks, references, maps from
// reference to block, and capabilities. [Open] reads every such form in place:
// it notes where each block lies, in 48 bytes of memory a block, and reads a
// block only when asked for it.
//
// A bundle is never changed in place. What is put goes into a draft beside it,
// and [Store.Sync] replaces the bundle by one that holds both the old and the
// new, in the form that all versions of the format allow:
//
//	55799(1701996915([_ {_ reference: block, …}, capability, …]))
package bundle
