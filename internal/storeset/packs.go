package storeset

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed"
	"github.com/erisfs/erisfs/internal/packed/onefile"
	"github.com/erisfs/erisfs/internal/packed/packread"
	"github.com/erisfs/erisfs/internal/wire/retry"
)

// layoutOption says in a spec how a store is to be written.
const layoutOption = "layout"

// The values of layoutOption, beside those of dir.ParseLayout.
const (
	layoutPacked = "packed"
	layoutLoose  = "loose"
)

const (
	// A remote store's tables are searched for content that has no map if it has no
	// more packs than this. Beside other stores, which may have the content, the
	// limit is what a round trip or two will bring.
	searchAlone, searchAmongMirrors = 1024, 32
	// cheapRecheck is how long the default store, in front of others, may go by what
	// it held before.
	cheapRecheck = 100 * time.Millisecond
	// slowestRate, in bytes a second, sets the time that a pack's transfer may take.
	slowestRate = 64 << 10
	// indexFolder, in the cache's directory, holds an index for each packed store.
	indexFolder = "packs"
)

// setLayout takes the value of layoutOption.
func (l *location) setLayout(text string) (err error) {
	switch text {
	case layoutPacked:
		l.writes = packed.Packed
	case layoutLoose:
		l.writes = packed.Loose
	default:
		l.writes = packed.Loose
		if l.layout, err = dir.ParseLayout(text); err != nil || l.url != nil {
			return fmt.Errorf("%w: unknown layout %.20q: use packed or loose, or for a directory sharded, flat or nested", ErrBadSpec, text)
		}
	}
	return nil
}

// layoutText returns the value of layoutOption, or "" if none was given.
func (l location) layoutText() string {
	switch {
	case l.layout != dir.Sharded:
		return l.layout.String()
	case l.writes == packed.Packed:
		return layoutPacked
	case l.writes == packed.Loose:
		return layoutLoose
	}
	return ""
}

// takesLayout reports whether a remote store can be written in either layout.
func takesLayout(u *url.URL) bool { return strings.HasPrefix(u.Scheme, "s3") || u.Scheme == "sftp" }

// takeLayout moves layoutOption out of a URL.
func (l *location) takeLayout(query url.Values) error {
	if !takesLayout(l.url) || !query.Has(layoutOption) {
		return nil
	}
	text := query.Get(layoutOption)
	query.Del(layoutOption)
	l.url.RawQuery = query.Encode()
	return l.setLayout(text)
}

// WithLayout returns a spec that writes packs or loose blocks, or with
// packed.AsFound one that leaves that to the store.
func WithLayout(spec string, layout packed.Layout) string {
	l, err := parse(spec, "")
	if err != nil || l.url != nil && !takesLayout(l.url) || l.writes == layout {
		return spec
	}
	l.writes = layout
	if layout == packed.Packed {
		l.layout = dir.Sharded
	}
	return l.spec()
}

// isOneFile reports whether the location is an .erispack file.
func (l location) isOneFile() bool {
	if l.url == nil {
		return onefile.Is(l.path)
	}
	web := strings.HasPrefix(l.url.Scheme, "http") || takesLayout(l.url)
	return web && onefile.HasSuffix(l.url.Path)
}

// openOneFile opens the folder of an .erispack file, and the file in that.
func (l location) openOneFile(ctx context.Context, o Options) (*onefile.Store, error) {
	folder, name := location{path: filepath.Dir(l.path)}, object.Name(filepath.Base(l.path))
	if l.url != nil {
		u := *l.url
		u.Path, u.RawPath = path.Dir(u.Path), ""
		folder, name = location{url: &u}, object.Name(path.Base(l.url.Path))
	}
	writable := l.url == nil && !o.ReadOnly
	o.ReadOnly = true
	host, err := folder.openKind(ctx, o)
	if err != nil {
		return nil, err
	}
	source, ok := store.As[object.Source](host)
	if !ok {
		host.Close()
		return nil, fmt.Errorf("%w: %s is no folder", ErrBadSpec, host)
	}
	if writable {
		return onefile.Write(host, source.Objects(), name, l.path), nil
	}
	return onefile.Read(host, source.Objects(), name, packread.FileOptions{
		Local: l.url == nil, NewSpool: packed.NewSpool, IgnoresRange: func() { o.warnOfRanges(host) },
	}), nil
}

// withPacks lets a store that lies on objects read packs too.
func (o Options) withPacks(s store.Store, reading packed.Options) store.Store {
	var objects object.Reader
	if file, ok := s.(*onefile.Store); ok {
		objects = file.Members
	} else if source, ok := store.As[object.Source](s); ok {
		objects = source.Objects()
	} else {
		return s
	}
	reading.ReadOnly, reading.IgnoresRange = o.ReadOnly, func() { o.warnOfRanges(s) }
	if o.CacheDir != "" {
		sum := sha256.Sum256([]byte(s.String()))
		reading.IndexDir = filepath.Join(o.CacheDir, indexFolder, hex.EncodeToString(sum[:16]))
	}
	return packed.Wrap(s, objects, reading)
}

func (o Options) warnOfRanges(host store.Store) {
	const problem = "the host ignores Range requests, so each pack is downloaded whole"
	if o.Log != nil {
		o.Log.Warn(problem, "store", host.String())
	} else if o.Notify != nil {
		o.Notify(fmt.Sprintf("warning: %s: %s", host, problem))
	}
}

// readingOptions are for a store of a [Reader].
func (l location) readingOptions(o Options) packed.Options {
	switch {
	case l.url == nil:
		return packed.Options{}
	case len(o.URLs) > 1:
		return packed.Options{SearchLimit: searchAmongMirrors}
	}
	return packed.Options{SearchLimit: searchAlone}
}

// withPackWriter lets a store that can read packs write them too.
func (l location) withPackWriter(s store.Store, o Options) store.Store {
	source, ok := store.As[*packed.Store](s)
	if !ok {
		return s
	}
	writing := packed.WriterOptions{Layout: l.writes}
	if _, isFile := store.As[*onefile.Store](s); isFile {
		writing.Layout = packed.Packed
	} else if l.writes == packed.AsFound && o.PackNewStores {
		writing.Layout = packed.PackedIfNew
	}
	if l.url != nil {
		timeout := cmp.Or(o.Timeout, store.DefaultTimeout)
		writing.Retry = func(ctx context.Context, bytes int, attempt func(context.Context) error) error {
			transfer := time.Duration(bytes/slowestRate) * time.Second
			policy := retry.Policy{Timeout: timeout + transfer, MinAttempt: transfer, NeverAnswered: source.NeverAnswered}
			return retry.Do(ctx, s, policy, attempt)
		}
	}
	return packed.NewWriter(s, source, writing)
}

// Expect implements eris.Expecter.
func (r *Reader) Expect(node, first eris.Position, count int) {
	for _, s := range r.remotes {
		if packs, ok := store.As[eris.Expecter](s); ok {
			packs.Expect(node, first, count)
		}
	}
}

// Members returns the stores, in the order in which they are asked. Read through
// the Reader, not through them.
func (r *Reader) Members() []store.Store { return slices.Concat(r.locals, r.remotes) }

// PutSingly is packed.Writer.PutSingly for all the stores.
func (w *Writer) PutSingly(ctx context.Context, blocks []eris.Block) (gather bool, err error) {
	packs := make([]bool, len(w.members))
	err = w.each(ctx, func(ctx context.Context, i int) (err error) {
		if writer, ok := store.As[*packed.Writer](w.members[i]); ok {
			packs[i], err = writer.PutSingly(ctx, blocks)
			return err
		}
		return w.members[i].Put(ctx, blocks)
	})
	return slices.Contains(packs, true), err
}

// Gather is packed.Writer.Gather for all the stores.
func (w *Writer) Gather(ctx context.Context, refs []eris.Reference) error {
	return w.each(ctx, func(ctx context.Context, i int) error {
		if writer, ok := store.As[*packed.Writer](w.members[i]); ok {
			return writer.Gather(ctx, refs)
		}
		return nil
	})
}
