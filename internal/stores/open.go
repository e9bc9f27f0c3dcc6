package stores

import (
	"context"
	"maps"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
)

// An opener makes a remote store of one kind, without using the network.
type opener func(ctx context.Context, u *url.URL, o Options) (store.Store, error)

// Each kind of store adds itself from its own file.
var (
	kinds    = map[string]opener{}
	openFile func(path string) (store.Store, error)
)

func register(open opener, schemes ...string) {
	for _, scheme := range schemes {
		kinds[scheme] = open
	}
}

// registerFile sets the kind of store that is a single local file.
func registerFile(open func(path string) (store.Store, error)) { openFile = open }

func schemes() string {
	return strings.Join(append([]string{"file"}, slices.Sorted(maps.Keys(kinds))...), ", ")
}

// Open returns one store. What it reads is checked, and a remote one is retried.
// It uses neither the cache nor any other store.
func Open(ctx context.Context, spec string, o Options) (store.Store, error) {
	l, err := parse(spec, "")
	if err != nil {
		return nil, err
	}
	s, err := l.open(ctx, o)
	switch {
	case err != nil:
		return nil, err
	case l.url == nil:
		return store.Checked(s), nil
	}
	return store.Retry(s, o.retry()), nil
}

// open returns the bare store.
func (l location) open(ctx context.Context, o Options) (store.Store, error) {
	if l.url != nil {
		u, o, err := o.forStore(l.url)
		if err != nil {
			return nil, err
		}
		return kinds[u.Scheme](ctx, u, o)
	}
	if openFile != nil && l.isFile() {
		return openFile(l.path)
	}
	return dir.Open(l.path, dir.Options{Layout: l.layout, ReadOnly: o.ReadOnly})
}

// isFile reports whether the path is a bundle, or is named like one to be made.
func (l location) isFile() bool {
	if info, err := os.Stat(l.path); err == nil {
		return info.Mode().IsRegular()
	}
	return strings.HasSuffix(strings.ToLower(l.path), ".cbor")
}
