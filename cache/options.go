// Package cache keeps blocks from slow stores on the local disk, in Badger.
// It holds only encrypted blocks, never keys or plain text.
//
// Badger admits one process, so the databases of a cache directory belong to a
// keeper, which serves all of the user's processes over a Unix socket. A [Cache]
// that finds no keeper running starts one, in one of two ways.
//
// By default the keeper runs inside the calling process until [Cache.Close]. Other
// processes share it meanwhile, and start another afterwards.
//
// A disk that fills suddenly, or some kinds of damage, make Badger end its process.
// A program that must outlive those offers a command that calls [RunKeeper], and
// names it in [Options]. The keeper is then a small process of its own, which ends
// when it has been idle for a while.
//
// The cache is disposable. No fault of it fails a read: while the keeper is
// dead, stopped or out of room, reads go to the store behind.
package cache

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/erisfs/erisfs/cache/internal/generations"
	"github.com/erisfs/erisfs/cache/internal/home"
	"github.com/erisfs/erisfs/cache/internal/link"
)

// Limits on a cache's bytes on disk.
const (
	DefaultSize = generations.DefaultLimit
	MinSize     = generations.MinLimit
)

// Options say which cache to use.
type Options struct {
	// Dir is the cache directory, by default [DefaultDir]. It is made when needed.
	Dir string
	// Size sets the limit on the cache's bytes on disk, for all who use it. Zero
	// keeps the limit that the directory has, which at first is [DefaultSize].
	Size int64
	// Keeper is a program and its first arguments. It is run with the cache
	// directory as one more, and must pass that to [RunKeeper]. If it is empty,
	// and no keeper is running, one runs inside this process.
	Keeper []string
	// Log gets a line when the cache stops or starts working. It may be nil.
	Log *slog.Logger
}

// DefaultDir returns $XDG_CACHE_HOME/erisfs, or else that folder in the system's usual place.
func DefaultDir() (string, error) {
	base := os.Getenv("XDG_CACHE_HOME")
	if !filepath.IsAbs(base) {
		var err error
		base, err = os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("no place for the cache: %w", err)
		}
	}
	return filepath.Join(base, "erisfs"), nil
}

// complete checks the options and fills in the defaults.
func (o *Options) complete() (err error) {
	if o.Size != 0 && o.Size < MinSize {
		return fmt.Errorf("a cache of %d bytes is too small: the least is %d MiB", o.Size, MinSize>>20)
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	if o.Dir == "" {
		o.Dir, err = DefaultDir()
		if err != nil {
			return err
		}
	}
	o.Dir, err = filepath.Abs(o.Dir)
	return err
}

func (o *Options) link() *link.Link { return link.New(home.In(o.Dir), o.Keeper, o.Size, o.Log) }
