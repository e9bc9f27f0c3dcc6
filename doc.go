// Package erisfs does in a Go program what the erisfs command does: it packs a
// directory into encrypted, content-addressed blocks, copies those between stores,
// and reads or mounts the directory again, fetching only what a read needs.
//
// [Pack] returns a URN, which holds the key. [Open], [Mount] and [Copy] take a CAP:
// that URN, or any other text that the command accepts in its place, such as a link,
// a local name, a signed name or @FILE. A store is a path or a URL, as after --store.
//
// The package shares the user's configuration file, default store, cache and
// catalogue with the command, so each can read what the other packs, and `erisfs gc`
// keeps it. The command need not be installed.
//
// A CAP can name a local file or an entry of the catalogue, and a store can be any
// path or host. Do not pass on such text from people whom you do not trust.
//
// The packages below this one give finer control: eris is the encoding, eris/store
// the stores, archive the container, cache the cache and fs the FUSE server.
package erisfs
