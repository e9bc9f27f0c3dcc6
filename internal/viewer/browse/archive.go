// Package browse is what the page does with a link: it opens the archive, lists
// its folders and streams its files. It reaches the host through an object.Reader
// and knows nothing of the browser, so it also runs and is tested outside one.
package browse

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/raw"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/verifycap"
	"github.com/erisfs/erisfs/internal/files/zipwriter"
	"github.com/erisfs/erisfs/internal/object"
)

// MaxEntries is the most entries of one folder that are listed.
const MaxEntries = 200_000

// ErrNoRevision means that the host has no revision of a signed name, or not the one asked for.
var ErrNoRevision = errors.New("the host has no such revision of this name")

// An Archive is open content. It is safe for concurrent use.
type Archive struct {
	// Revision is that of a signed name, or zero for a URN.
	Revision name.Revision
	// Newest is the last revision of a signed name that the host has.
	Newest name.Head

	tree    archive.Tree
	host    *host
	mirrors *store.Mirrors
	fetcher *store.Fetcher
}

// Options says how to open an archive.
type Options struct {
	// File is the name of the one object that holds everything, if the store is no folder.
	File object.Name
	// Known returns the newest revision of a name that this reader has seen, so
	// that the host cannot pass an older one for the newest. It may be nil.
	Known func(store.Series) name.Head
	Retry store.RetryOptions
}

// Open opens a URN, or a signed name's key with an optional @N.
func Open(ctx context.Context, objects object.Reader, capability string, o Options) (*Archive, error) {
	host := openHost(objects, o.File)
	a := &Archive{host: host, mirrors: store.NewMirrors([]store.Store{host}, o.Retry)}
	a.fetcher = store.NewFetcher(a.mirrors, store.FetcherOptions{})
	content, err := a.resolve(ctx, capability, o)
	if err == nil {
		err = a.openTree(ctx, content)
	}
	if err != nil {
		a.Close()
		return nil, err
	}
	return a, nil
}

func (a *Archive) resolve(ctx context.Context, text string, o Options) (eris.Capability, error) {
	if verifycap.Is(text) {
		return eris.Capability{}, eris.ErrVerifyOnly
	}
	if !name.Is(text) {
		return eris.ParseURN(text)
	}
	text, number, numbered := strings.Cut(text, "@")
	key, err := name.Parse(text)
	if err != nil {
		return eris.Capability{}, err
	}
	if key.Level() < name.Read {
		return eris.Capability{}, eris.ErrVerifyOnly
	}
	var known name.Head
	if o.Known != nil {
		known = o.Known(key.Series())
	}
	history, err := name.Find(ctx, key.Series(), []store.Recorder{a.host}, known)
	if err != nil {
		return eris.Capability{}, err
	}
	a.Newest = history.Head()
	wanted := a.Newest.Number
	if numbered {
		wanted, _ = strconv.ParseUint(number, 10, 64) // what is no number is no revision
	}
	if wanted == 0 || wanted > a.Newest.Number {
		return eris.Capability{}, ErrNoRevision
	}
	records, err := history.Since(ctx, wanted-1)
	if err != nil {
		return eris.Capability{}, err
	}
	a.Revision, err = key.Open(records[0])
	return a.Revision.Content, err
}

// expecting lets the host fetch leaves together with the node that names them.
type expecting struct {
	*store.Fetcher
	eris.Expecter
}

func (a *Archive) openTree(ctx context.Context, c eris.Capability) error {
	open := archive.NewOpener(expecting{a.fetcher, a.host})
	src, err := open(ctx, c)
	if err != nil {
		return err
	}
	container, err := archive.Open(ctx, src, open)
	if errors.Is(err, archive.ErrFormat) {
		// The readers of plain tars and of ERIS-FS would add a fifth to the page.
		a.tree = raw.Open(src)
		return nil
	}
	a.tree = container
	return err
}

// Close ends all downloads.
func (a *Archive) Close() {
	a.fetcher.Close()
	a.mirrors.Close()
}

// An Entry is a name in a folder, with the target of a symlink.
type Entry struct {
	archive.Entry
	Target string
}

// Stat finds a path, following symlinks within the archive. The top is named ".".
func (a *Archive) Stat(ctx context.Context, at string) (archive.Entry, error) {
	attr, err := archive.Resolve(ctx, a.tree, at, archive.FollowAll)
	last := path.Base(at)
	if attr.Ino == archive.Root || last == ".." {
		last = "."
	}
	return archive.Entry{Name: last, Attr: attr}, err
}

// List returns the first [MaxEntries] entries of a folder, and whether it has more.
func (a *Archive) List(ctx context.Context, folder archive.Ino) (entries []Entry, more bool, err error) {
	for e, err := range archive.Entries(ctx, a.tree, folder) {
		if err != nil {
			return nil, false, err
		}
		if len(entries) == MaxEntries {
			return entries, true, nil
		}
		var details archive.Details
		if e.Type == archive.TypeSymlink {
			if details, err = a.tree.Details(ctx, e.Ino); err != nil {
				return nil, false, err
			}
		}
		entries = append(entries, Entry{e, details.Target})
	}
	return entries, false, nil
}

// A Stream gives exactly Length bytes or an error. Close it to stop its downloads.
type Stream struct {
	io.Reader
	Length int64
	stop   func()
}

// Close ends the stream. A Read that is waiting returns.
func (s *Stream) Close() { s.stop() }

// OpenFile streams a range of a file, which is cut to the file's end.
func (a *Archive) OpenFile(ctx context.Context, at string, off, length int64) (*Stream, error) {
	e, err := a.Stat(ctx, at)
	switch {
	case err != nil:
		return nil, err
	case e.Type != archive.TypeFile:
		return nil, archive.ErrNotFile
	case off < 0 || length < 0 || off > e.Size:
		return nil, fmt.Errorf("a file of %d bytes has no range from byte %d", e.Size, off)
	}
	ctx, cancel := context.WithCancel(ctx)
	length = min(length, e.Size-off)
	return &Stream{io.NewSectionReader(archive.FileReader(ctx, a.tree, e.Attr), off, length), length, cancel}, nil
}

// OpenZip streams a folder as a zip. It is not compressed, so that its length is
// known and a browser can tell a download that was cut short.
func (a *Archive) OpenZip(ctx context.Context, at string) (*Stream, error) {
	e, err := a.Stat(ctx, at)
	if err != nil {
		return nil, err
	}
	length, err := zipwriter.Size(ctx, a.tree, e)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	r, w := io.Pipe()
	go func() { w.CloseWithError(zipwriter.Write(ctx, w, a.tree, e, zipwriter.Options{})) }()
	return &Stream{r, length, func() { cancel(); r.Close() }}, nil
}
