package repository

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

const (
	containerMediaType = "application/zstd"
	erisfsMediaType    = "application/x-eris-fs+cbor"
)

// A PackRequest is a tree to store as an archive.
type PackRequest struct {
	Destination
	// Path is the directory to pack or, with Source, where that comes from.
	Path string
	// Paths, unless empty, are files and directories to pack under their own names,
	// in place of the directory.
	Paths []string
	// Source, unless nil, gives the items in place of the directory.
	Source func(pack.Options) pack.Source
	// Measure, unless nil, finds the bytes to pack. It runs only if progress is shown.
	Measure   func(context.Context) int64
	Selection pack.Options
	Encoding  eris.Options
	Container archive.WriterOptions
	// Base, unless empty, is the CAP of the archive to make a thin update of.
	Base string
	// Quick opens no file that is unchanged since Base was packed here, and reads
	// none of Base's data. Every pack from disk leaves the record that this needs.
	Quick bool
	// From are stores that are only read, for the base.
	From []string
	// AsERISFS writes ERIS-FS in place of a container.
	AsERISFS bool
	// WithoutCatalogue leaves out catalogues, in place of warning of them.
	WithoutCatalogue bool
	// CountNew asks for Packed.NewBytes, which costs a look before each write.
	CountNew bool
}

// Packed is an archive that is stored and recorded.
type Packed struct {
	Capability eris.Capability
	// Files counts all but directories, and Bytes the data in them.
	Files, Bytes int64
	// BlockBytes is the size of the archive's own blocks, and NewBytes that of
	// those that some store lacked, or -1 if they were not counted.
	BlockBytes, NewBytes int64
	// LooseIn, unless empty, names a store that took a file for each block, and could take packs.
	LooseIn string
}

// Pack stores a tree.
func (r *Repository) Pack(ctx context.Context, req PackRequest) (Packed, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if err := req.check(req.Encoding.Version); err != nil {
		return Packed{}, err
	}
	var rest eris.Getter
	if req.Base != "" {
		base, err := r.openBase(ctx, req.Base, req.From)
		if err != nil {
			return Packed{}, fmt.Errorf("--base: %w", err)
		}
		defer base.Close()
		rest = base.Stores
		req.Container.Base, err = base.Container(ctx)
		if err != nil {
			return Packed{}, fmt.Errorf("--base: %w", err)
		}
		release := r.usePrevious(&req, base.Capability)
		defer release()
	}
	finishStamps := r.recordStamps(&req)
	var packed Packed
	c, err := r.Write(ctx, req.Destination, func(to Sink) (Draft, error) {
		m := r.meter("packing")
		defer m.Finish()
		if r.Progress != nil && req.Measure != nil {
			go func() { m.SetTotal(req.Measure(ctx)) }()
		}
		req.Selection.Progress = m.Add
		blocks := newBlockCounter(to, req.CountNew)
		c, err := r.encodeTree(ctx, blocks, packed.counting(r.items(req, to.LocalPaths())), req)
		packed.BlockBytes, packed.NewBytes = blocks.totals()
		packed.LooseIn = looseAmong(ctx, to.Members())
		return Draft{Capability: c, Rest: rest, TrustStores: req.Quick, Source: req.Path, MediaType: req.mediaType()}, err
	})
	finishStamps(c)
	packed.Capability = c
	return packed, err
}

// ListPack passes to yield the items that Pack would store. It opens no store and
// reads no file's data. Of the result, only Files and Bytes are set.
func (r *Repository) ListPack(ctx context.Context, req PackRequest, yield func(archive.Item) error) (Packed, error) {
	var listed Packed
	req.Selection.ListOnly = true
	err := listed.counting(r.items(req, r.Stores.LocalPaths()))(ctx, yield)
	return listed, err
}

func (r *Repository) encodeTree(ctx context.Context, to eris.Putter, source pack.Source, req PackRequest) (eris.Capability, error) {
	if req.AsERISFS {
		return r.encodeERISFS(ctx, to, source, req)
	}
	return pack.Encode(ctx, to, source, req.Encoding, req.Container)
}

func (req PackRequest) mediaType() string {
	if req.AsERISFS {
		return erisfsMediaType
	}
	return containerMediaType
}

// openBase looks for a base in the stores given, in from, and wherever the
// catalogue says that it was put.
func (r *Repository) openBase(ctx context.Context, arg string, from []string) (*Content, error) {
	s, err := r.Parse(ctx, arg)
	if err != nil {
		return nil, err
	}
	specs, err := r.normalize("--from", from)
	if err != nil {
		return nil, err
	}
	return r.open(ctx, s, s.alsoReading(r.Stores.ReadingFrom(specs)))
}

// Container opens the content as an archive that a thin update can be based on.
func (c *Content) Container(ctx context.Context) (*archive.Reader, error) {
	src, err := c.Reader(ctx)
	if err != nil {
		return nil, err
	}
	container, err := archive.Open(ctx, src, archive.NewOpener(c.Stores))
	if errors.Is(err, archive.ErrFormat) {
		return nil, errors.New("it was not made by `erisfs pack`; pack without --base")
	}
	return container, err
}

func (p *Packed) counting(source pack.Source) pack.Source {
	return func(ctx context.Context, add func(archive.Item) error) error {
		return source(ctx, func(item archive.Item) error {
			if item.Type != archive.TypeDir {
				p.Files++
			}
			if item.Type == archive.TypeFile && item.Link == "" {
				p.Bytes += item.Size
			}
			return add(item)
		})
	}
}

// blockCounter counts the bytes of the blocks that are put.
type blockCounter struct {
	eris.Putter
	// asked are the stores to ask what they lack, or none.
	asked      []store.Store
	all, fresh atomic.Int64
}

func newBlockCounter(to Sink, countNew bool) *blockCounter {
	c := &blockCounter{Putter: to}
	// To ask a remote store would take requests, which can cost time and money.
	if countNew && len(to.LocalPaths()) == len(to.Members()) {
		c.asked = to.Members()
	}
	return c
}

func (c *blockCounter) Put(ctx context.Context, blocks []eris.Block) error {
	var (
		refs  []eris.Reference
		sizes = map[eris.Reference]int64{}
	)
	for _, b := range blocks {
		c.all.Add(int64(len(b.Data)))
		if c.asked != nil {
			refs, sizes[b.Ref] = append(refs, b.Ref), int64(len(b.Data))
		}
	}
	for _, s := range c.asked {
		has, err := s.Has(ctx, refs)
		if err != nil {
			return err
		}
		for i, ref := range refs {
			if !has[i] {
				c.fresh.Add(sizes[ref])
				delete(sizes, ref)
			}
		}
	}
	return c.Putter.Put(ctx, blocks)
}

func (c *blockCounter) totals() (all, fresh int64) {
	if c.asked == nil {
		return c.all.Load(), -1
	}
	return c.all.Load(), c.fresh.Load()
}
