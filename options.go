package erisfs

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/erisfs/erisfs/internal/config"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/termtext/redact"
)

// Options say which stores to use, and how. Each field is like the command's flag
// of that name: if it is left out, the environment, the configuration file or the
// default decides.
type Options struct {
	// Stores are paths and URLs. A URL carries its own settings, as in
	// "https://example.org/blocks?token-file=token".
	Stores []string
	// Timeout is how long a store may give nothing before it counts as unreachable.
	Timeout time.Duration
	// CacheDir holds the blocks that were fetched from remote stores.
	CacheDir string
	// CacheSize limits the cache, as in "500MiB". With "0" there is none.
	CacheSize string
	// Log, unless nil, gets warnings and outages. It is given no key.
	Log *slog.Logger
}

// repository returns the user's repository with these options, and their configuration.
func (o Options) repository() (*repository.Repository, config.Config, error) {
	c, err := config.Load()
	if err != nil {
		return nil, c, err
	}
	if o.Timeout < 0 {
		return nil, c, fmt.Errorf("the timeout %v is negative", o.Timeout)
	}
	var cacheSize *config.Size
	if o.CacheSize != "" {
		cacheSize = new(config.Size)
		if err := cacheSize.Set(o.CacheSize); err != nil {
			return nil, c, fmt.Errorf("the cache size: %w", err)
		}
	}
	// With no Keeper, the cache runs one inside this process unless another has one.
	given := storeset.Options{
		URLs: o.Stores, Timeout: o.Timeout, CacheDir: o.CacheDir, Log: o.Log,
		Warn: func(err error) { o.warn(err.Error()) },
	}
	stores, err := given.Resolve(c, cacheSize)
	if err != nil {
		return nil, c, err
	}
	r := repository.New(stores)
	r.Notify = o.warn
	return r, c, nil
}

func (o Options) warn(message string) {
	if o.Log != nil {
		o.Log.Warn(redact.Secrets(message))
	}
}
