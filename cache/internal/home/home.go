// Package home knows what lies where in a cache directory, and how to reach the
// socket in it. Version 1 of the format is the folder v1, which holds:
//
//	keeper.lock, .sock, .log   the running keeper has locked the first
//	CACHEDIR.TAG               tells backup programs to skip the folder
//	blocks/limit               the limit in bytes, in decimal
//	blocks/gen-NUMBER-RANDOM/  a Badger v4 database in managed mode, without compression, that
//	                           maps references to blocks; higher numbers are newer
//	blocks/gen-*/HITS          optional: references to copy forward, 32 bytes each
//	blocks/gen-*/OPENING       exists while it is opened; a keeper that finds it discards the generation
//	blocks/OPENING             exists while all are opened at once; a keeper that finds it opens them singly
//	blocks/aside-*             a generation that is being deleted
//	blocks/outbox              copies of blocks, for clients of protocol version 1
package home

import (
	"fmt"
	"os"
	"path/filepath"
)

// Home is the absolute path of the one folder that the cache makes in its
// directory. The folder's name is the version of the format.
type Home string

// In returns the home within a cache directory.
func In(cacheDir string) Home { return Home(filepath.Join(cacheDir, "v1")) }

// CacheDir returns the directory that the user named.
func (h Home) CacheDir() string { return filepath.Dir(string(h)) }

// Lock returns the path of the file that the running keeper has locked.
func (h Home) Lock() string { return h.path("keeper.lock") }

// Log returns the path of the keeper's log.
func (h Home) Log() string { return h.path("keeper.log") }

// Socket returns the path of the keeper's socket.
func (h Home) Socket() string { return h.path(socketName) }

// Blocks returns the path of the folder of generations.
func (h Home) Blocks() string { return h.path("blocks") }

func (h Home) path(name string) string { return filepath.Join(string(h), name) }

// backupTag tells backup programs to skip a folder: https://bford.info/cachedir/.
const backupTag = "Signature: 8a477f597d28d172789f06886806bc55\n# The block cache of erisfs. It is safe to delete.\n"

// Create makes the home if need be, and sees that it is the user's alone.
func (h Home) Create() error {
	if err := os.MkdirAll(string(h), 0o700); err != nil {
		return err
	}
	info, err := os.Stat(string(h))
	if err != nil {
		return err
	}
	if !owned(info) {
		return fmt.Errorf("%s belongs to another user; choose another cache directory", h)
	}
	if info.Mode().Perm() != 0o700 {
		if err := os.Chmod(string(h), 0o700); err != nil {
			return err
		}
	}
	tag := h.path("CACHEDIR.TAG")
	if info, err := os.Stat(tag); err != nil || info.Size() == 0 {
		_ = os.WriteFile(tag, []byte(backupTag), 0o600) // A full disk must not keep the cache from being read.
	}
	return nil
}
