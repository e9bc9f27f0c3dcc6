// Package storeset turns what a user says about stores, in flags, the environment
// and the configuration file, into stores to read and write.
//
// A spec is the text that names one store: a path or a URL. [Options] holds the specs
// and their settings, and [Options.Resolve] fills in what was left open. A [Reader]
// then takes each block from the first place that has it: the local stores, the cache,
// or the remote stores. A [Writer] puts each block into every store. It takes no lock
// and records nothing, so new content is written through package repository.
package storeset
