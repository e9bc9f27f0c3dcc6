package storeset

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/erisfs/erisfs/cache"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/config"
)

// urlVariable is where ERIS tools look for stores, separated by spaces.
const urlVariable = "ERIS_STORE_URL"

// Options says which stores to use, and how. It can be sent to another process
// as JSON, but may hold credentials. The zero value is the default store alone.
type Options struct {
	// URLs are the stores given, in order: paths or URLs.
	URLs []string `json:"urls,omitempty"`
	// Implied means that URLs come from the environment or the configuration.
	Implied bool `json:"implied,omitempty"`
	// BaseStores hold the bases of a thin update. Only a Reader uses them, after the
	// others, and they get no token.
	BaseStores []string `json:"base_stores,omitempty"`
	// DefaultStore is the directory used when there are no URLs, and read before
	// them. If empty, it is found from the environment.
	DefaultStore string `json:"default_store,omitempty"`
	// NoDefault keeps reads from trying the default store when there are URLs.
	NoDefault bool `json:"no_default,omitempty"`
	// ReadOnly opens directories so that they take no writes and no lock.
	ReadOnly bool `json:"read_only,omitempty"`

	// PackNewStores writes packs into stores that hold no block yet, unless their
	// URL gives a layout.
	PackNewStores bool `json:"pack_new_stores,omitempty"`

	// Timeout bounds the time without progress; zero means 30 seconds.
	Timeout time.Duration `json:"timeout,omitempty"`
	// Connections, CAFile and TokenFile serve the remote stores whose URL does
	// not set its own. Zero Connections leaves the choice to the store.
	Connections int    `json:"connections,omitempty"`
	CAFile      string `json:"ca_file,omitempty"`
	TokenFile   string `json:"token_file,omitempty"`
	// TokenOnlyFor, unless nil, are the only URLs that TokenFile is sent to.
	TokenOnlyFor []string `json:"token_only_for,omitempty"`

	// The cache is off unless both CacheDir and CacheSize are set.
	CacheDir  string `json:"cache_dir,omitempty"`
	CacheSize int64  `json:"cache_size,omitempty"`
	// CacheSizeIsDefault leaves a limit that the cache already has alone.
	CacheSizeIsDefault bool `json:"cache_size_is_default,omitempty"`
	// Keeper is the command that runs the cache's keeper, as in cache.Options.
	Keeper []string `json:"keeper,omitempty"`

	// Log, if not nil, is told of outages.
	Log *slog.Logger `json:"-"`
	// Notify, unless nil, hears warnings about hosts where there is no Log.
	Notify func(message string) `json:"-"`
	// Warn, if not nil, hears from Resolve of a store that may be mistyped.
	Warn func(error) `json:"-"`
	// Wrap, if not nil, is put around each store as it is opened, below checks
	// and retries. What it returns keeps the store's abilities: see store.As.
	Wrap func(store.Store) store.Store `json:"-"`
}

// Resolve fills in what flags left open, from the environment, the
// configuration and the defaults, and makes every path absolute. It takes the
// cache's size apart, since 0 is a choice: nil means that no flag gave one.
func (o Options) Resolve(c config.Config, cacheSize *config.Size) (Options, error) {
	var err error
	o.Implied = len(o.URLs) == 0
	if o.URLs, err = o.resolveURLs(c); err != nil {
		return Options{}, err
	}
	// Without a home there is no default store and no cache, but other stores work.
	o.DefaultStore, _ = o.defaultStore()
	defaultCache, _ := config.CacheDir()
	o.CacheDir = cmp.Or(o.CacheDir, c.CacheDir, defaultCache)
	o.CacheSize, o.CacheSizeIsDefault = cache.DefaultSize, true
	if given := cmp.Or(cacheSize, c.CacheSize); given != nil {
		o.CacheSize, o.CacheSizeIsDefault = int64(*given), false
	}
	if o.CacheSize > 0 && o.CacheSize < cache.MinSize {
		return Options{}, fmt.Errorf("a cache size of %d bytes is too small: give at least %dMiB, or 0 for no cache", o.CacheSize, cache.MinSize>>20)
	}
	o.PackNewStores = o.PackNewStores || c.PackNewStores
	o.Timeout = cmp.Or(o.Timeout, c.Timeout, store.DefaultTimeout)
	o.Connections = cmp.Or(o.Connections, c.Connections)
	o.CAFile = cmp.Or(o.CAFile, c.CAFile)
	for _, path := range []*string{&o.CacheDir, &o.CAFile, &o.TokenFile} {
		if *path == "" {
			continue
		}
		if *path, err = config.Absolute(*path, ""); err != nil {
			return Options{}, err
		}
	}
	return o, nil
}

func (o Options) resolveURLs(c config.Config) ([]string, error) {
	given, source, base := o.URLs, "--store", ""
	if len(given) == 0 {
		given, source = strings.Fields(os.Getenv(urlVariable)), urlVariable
	}
	if len(given) == 0 {
		given, source, base = c.Stores, "the configuration's stores", c.Dir
	}
	var specs []string
	for i, spec := range given {
		l, err := parse(spec, base)
		if err != nil {
			if len(given) > 1 {
				source = fmt.Sprintf("%s, number %d", source, i+1)
			}
			return nil, fmt.Errorf("%s: %w", source, err)
		}
		if doubt := Doubt(spec, base); doubt != nil && o.Warn != nil {
			o.Warn(doubt)
		}
		if !slices.Contains(specs, l.spec()) {
			specs = append(specs, l.spec())
		}
	}
	return specs, nil
}

// Specs returns the stores given, or else the default store. It is empty only
// if there is no home directory for that.
func (o Options) Specs() []string {
	if len(o.URLs) > 0 {
		return o.URLs
	}
	path, err := o.defaultStore()
	if err != nil {
		return nil
	}
	return []string{location{path: path}.spec()}
}

var errNoStore = errors.New("there is no home directory for the default store: give --store, or set HOME or XDG_DATA_HOME")

func (o Options) defaultStore() (string, error) {
	if o.DefaultStore != "" {
		return o.DefaultStore, nil
	}
	data, err := config.DataDir()
	if err != nil {
		return "", errNoStore
	}
	return filepath.Join(data, "blocks"), nil
}

// CacheOptions returns the options of the cache.
func (o Options) CacheOptions() cache.Options {
	c := cache.Options{Dir: o.CacheDir, Size: o.CacheSize, Keeper: o.Keeper, Log: o.Log}
	if o.CacheSizeIsDefault {
		c.Size = 0
	}
	return c
}

func (o Options) retry() store.RetryOptions {
	return store.RetryOptions{Timeout: o.Timeout, Log: o.Log}
}
