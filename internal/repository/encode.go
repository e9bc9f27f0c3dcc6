package repository

import (
	"context"
	"io"
	"mime"
	"path/filepath"

	"github.com/erisfs/erisfs/eris"
)

// An EncodeRequest is bytes to store as plain ERIS.
type EncodeRequest struct {
	Destination
	Encoding eris.Options
	Data     io.Reader
	// Size is the length of Data if that is known, for progress.
	Size int64
	// Path is where Data comes from, or "-", or empty.
	Path string
}

// Encode stores bytes as they are.
func (r *Repository) Encode(ctx context.Context, req EncodeRequest) (eris.Capability, error) {
	if err := req.check(req.Encoding.Version); err != nil {
		return eris.Capability{}, err
	}
	return r.Write(ctx, req.Destination, func(to Sink) (Draft, error) {
		m := r.meter("encoding")
		defer m.Finish()
		m.SetTotal(req.Size)
		c, err := eris.Encode(ctx, meteredPutter{to, m}, req.Data, req.Encoding)
		return Draft{Capability: c, Plain: true, Source: req.Path, MediaType: mime.TypeByExtension(filepath.Ext(req.Path))}, err
	})
}

// meteredPutter shows the blocks that were put as progress.
type meteredPutter struct {
	eris.Putter
	meter Meter
}

func (p meteredPutter) Put(ctx context.Context, blocks []eris.Block) error {
	err := p.Putter.Put(ctx, blocks)
	for _, b := range blocks {
		p.meter.Add(int64(len(b.Data)))
	}
	return err
}

// Convert moves the content of a CAP to another version of ERIS.
func (r *Repository) Convert(ctx context.Context, arg string, encoding eris.Options, to Destination) (eris.Capability, error) {
	from, err := r.Open(ctx, arg)
	if err != nil {
		return eris.Capability{}, err
	}
	defer from.Close()
	if err := to.check(encoding.Version); err != nil {
		return eris.Capability{}, err
	}
	return r.Write(ctx, to, func(sink Sink) (Draft, error) {
		c, err := r.convert(ctx, from, sink, encoding)
		return Draft{Capability: c, Rest: from.Stores}, err
	})
}

func (r *Repository) convert(ctx context.Context, from *Content, to eris.Putter, encoding eris.Options) (eris.Capability, error) {
	if from.Capability.Version != eris.V01 && encoding.Version != eris.V01 {
		hasSecret := encoding.Secret != eris.Options{}.Secret
		if hasSecret && (encoding.Version == eris.V10 || from.Capability.Version == eris.V02) {
			r.notef("--secret-file has no effect here; to put content under another secret, use `erisfs decode CAP | erisfs encode -`")
		}
		return eris.Convert(ctx, from.Stores, to, from.Capability, encoding.Version, encoding.Secret)
	}
	src, err := from.Reader(ctx)
	if err != nil {
		return eris.Capability{}, err
	}
	m := r.meter("converting")
	defer m.Finish()
	m.SetTotal(src.Size())
	return eris.Encode(ctx, meteredPutter{to, m}, src.Stream(ctx), encoding)
}
