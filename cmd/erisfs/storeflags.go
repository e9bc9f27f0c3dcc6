package main

import (
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/config"
	"github.com/erisfs/erisfs/internal/storeset"
)

// wrapStore is nil but in the model test, which makes single calls to stores fail.
var wrapStore func(store.Store) store.Store

// storeFlags are the flags of every command that uses stores.
type storeFlags struct {
	given     storeset.Options
	cacheSize sizeFlag
}

// addTo adds all the flags. A command that means something else by --token-file
// defines it first.
func (f *storeFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.given.URLs, "store", nil,
		"a store's `PATH|URL`; may be repeated (default: $ERIS_STORE_URL, the configuration, or the default store)")
	flags.Var((*timeoutFlag)(&f.given.Timeout), "timeout", "give up on a store that gives nothing for this `TIME` (default 30s)")
	flags.IntVar(&f.given.Connections, "connections", 0, "use at most `N` connections to each host (default 64)")
	flags.StringVar(&f.given.CAFile, "ca-file", "", "also trust the certificate authorities in `FILE`")
	if flags.Lookup("token-file") == nil {
		flags.StringVar(&f.given.TokenFile, "token-file", "", "send the bearer token in `FILE` to the HTTP store")
	}
	f.addCacheTo(cmd)
}

// addCacheTo adds only the flags of the cache.
func (f *storeFlags) addCacheTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.given.CacheDir, "cache-dir", "", "keep blocks from remote stores in `DIR` (default ~/.cache/erisfs)")
	cmd.Flags().Var(&f.cacheSize, "cache-size", "limit the cache to `SIZE` on disk; 0 turns it off (default 4GiB)")
}

// options joins the flags with the environment and the configuration. All paths
// in the result are absolute.
func (f *storeFlags) options(cmd *cobra.Command) (storeset.Options, error) {
	if n := f.given.Connections; cmd.Flags().Changed("connections") && (n < 1 || n > config.MaxConnections) {
		return storeset.Options{}, usageErrorf("--connections takes a number from 1 to %d", config.MaxConnections)
	}
	c, err := config.Load()
	if err != nil {
		return storeset.Options{}, err
	}
	f.given.Warn = func(err error) { notef(cmd, "warning: %v", err) }
	f.given.Wrap = wrapStore
	o, err := f.given.Resolve(c, f.cacheSize.size)
	if err != nil {
		return storeset.Options{}, usageError{err}
	}
	if self, err := os.Executable(); err == nil {
		o.Keeper = []string{self, "keeper"}
	}
	return o, nil
}

// sizeFlag is a size that may be left unset.
type sizeFlag struct{ size *config.Size }

func (f *sizeFlag) Set(text string) error {
	f.size = new(config.Size)
	return f.size.Set(text)
}

func (f *sizeFlag) String() string {
	if f.size == nil {
		return ""
	}
	return f.size.String()
}

func (*sizeFlag) Type() string { return "size" }

// timeoutFlag is a duration that may be given in bare seconds.
type timeoutFlag time.Duration

func (f *timeoutFlag) Set(text string) error {
	d, err := config.ParseTimeout(text)
	*f = timeoutFlag(d)
	return err
}

func (f *timeoutFlag) String() string {
	if *f == 0 {
		return ""
	}
	return time.Duration(*f).String()
}

func (*timeoutFlag) Type() string { return "duration" }
