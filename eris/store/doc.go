// Package store defines a place that keeps ERIS blocks, and the wrappers that
// make such places dependable. Its subpackages are the kinds of store.
//
// A [Store] is kept simple: it makes one attempt at each call and does not check
// what it reads. The rest is added around it:
//
//   - [Checked] hashes each block, so that a wrong one is an error.
//   - [Retry] repeats calls to one remote store, until it has given nothing for a timeout.
//   - [Mirrors] does the same over several remote stores that hold the same blocks.
//   - [Fetcher] stands in front of Mirrors. It joins requests for the same block,
//     reads ahead, and uses a [Cache].
//   - [Fallback] takes each block from the first of several sources that has it sound.
//
// A reader of remote content usually has local stores and then a Fetcher in a Fallback.
//
// Errors keep three cases apart: eris.ErrMissing (the store answered, and lacks the
// block), eris.ErrDamaged (it gave wrong bytes) and eris.ErrUnreachable (it gave no answer).
//
// Some stores can do more: keep the records of signed names ([Recorder]), list and
// delete blocks ([Collector]), or keep writers and clean-up apart ([Guard]). [As] finds
// such an interface through any wrappers.
package store
