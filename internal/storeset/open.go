package storeset

import (
	"context"
	"maps"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/packed"
)

// An opener makes a remote store of one kind, without using the network.
type opener func(ctx context.Context, u *url.URL, o Options) (store.Store, error)

// kinds holds the remote stores by the scheme of their URLs.
var kinds = map[string]opener{
	"http": openHTTP, "https": openHTTP,
	"s3": openS3, "s3+http": openS3, "s3+https": openS3,
	"ipfs+http": openIPFS, "ipfs+https": openIPFS,
	"coap": openCoAP, "coap+tcp": openCoAP,
	"sftp": openSFTP,
}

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
	s, err := l.open(ctx, o, packed.Options{SkipCopies: true})
	switch {
	case err != nil:
		return nil, err
	case l.url == nil:
		return l.withPackWriter(store.Checked(s), o), nil
	}
	return l.withPackWriter(store.Retry(s, o.retry()), o), nil
}

// open returns the store without checks or retries.
func (l location) open(ctx context.Context, o Options, reading packed.Options) (s store.Store, err error) {
	if l.isOneFile() {
		s, err = l.openOneFile(ctx, o)
	} else {
		s, err = l.openKind(ctx, o)
	}
	if err != nil {
		return nil, err
	}
	reading.Local = l.url == nil
	return o.wrap(o.withPacks(s, reading)), nil
}

func (o Options) wrap(s store.Store) store.Store {
	if o.Wrap == nil {
		return s
	}
	return o.Wrap(s)
}

func (l location) openKind(ctx context.Context, o Options) (store.Store, error) {
	if l.url != nil {
		u, o, err := o.forStore(l.url)
		if err != nil {
			return nil, err
		}
		return kinds[u.Scheme](ctx, u, o)
	}
	if l.isFile() {
		return openBundle(l.path)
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
