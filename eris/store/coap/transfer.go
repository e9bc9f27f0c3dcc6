package coap

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

// noSize stands for a request that does not say how long the block is.
const noSize eris.BlockSize = 0

// ask requests a piece of a block, or with no piece whatever the server prefers.
func (l *link) ask(ctx context.Context, ref eris.Reference, size eris.BlockSize, piece *coapwire.Piece) (answer, error) {
	return l.exchange(ctx, codes.GET, func(m *pool.Message) {
		m.AddQuery(ref.String()) // raw bytes are allowed too, but proxies expect text
		if size != noSize {
			m.SetOptionUint32(message.Size1, uint32(size))
		}
		if piece != nil {
			piece.Set(m, message.Block2)
		}
	})
}

// askAnySize is ask for a block of unknown size. If the server requires a size, it
// tries each, and returns the one that it used last.
func (l *link) askAnySize(ctx context.Context, ref eris.Reference, piece *coapwire.Piece) (a answer, size eris.BlockSize, err error) {
	a, err = l.ask(ctx, ref, noSize, piece)
	if err != nil || a.code != codes.BadRequest && a.code != codes.BadOption {
		return a, noSize, err
	}
	for _, size = range []eris.BlockSize{eris.Size32K, eris.Size1K, eris.Size4K} {
		a, err = l.ask(ctx, ref, size, piece)
		if err != nil || a.code != codes.NotFound {
			break
		}
	}
	return a, size, err
}

// askFirst requests the start of a block, and gives the length of its buffer as its
// size. The block may be shorter, which a server that goes by the size calls missing.
func (l *link) askFirst(ctx context.Context, b *eris.Block) (answer, eris.BlockSize, error) {
	if size := eris.BlockSize(len(b.Data)); size.Valid() {
		a, err := l.ask(ctx, b.Ref, size, nil)
		if err != nil || a.code != codes.NotFound || size == eris.Size1K {
			return a, size, err
		}
	}
	return l.askAnySize(ctx, b.Ref, nil)
}

func (l *link) get(ctx context.Context, b *eris.Block) error {
	a, size, err := l.askFirst(ctx, b)
	for filled := 0; ; {
		switch n := len(a.payload); {
		case err != nil:
			return err
		case a.code != codes.Content:
			return a.refusal(b.Ref)
		case a.piece.Offset != filled || a.piece.More && (n == 0 || n%a.piece.Unit() != 0):
			return fmt.Errorf("%w: the pieces of %s do not fit together at byte %d", eris.ErrDamaged, b.Ref, filled)
		case n > len(b.Data)-filled:
			return fmt.Errorf("%w: %s is over %d bytes long", eris.ErrDamaged, b.Ref, len(b.Data))
		}
		filled += copy(b.Data[filled:], a.payload)
		if !a.piece.More {
			b.Data = b.Data[:filled]
			return nil
		}
		a, err = l.ask(ctx, b.Ref, size, &coapwire.Piece{Offset: filled, Size: a.piece.Size})
	}
}

func (l *link) has(ctx context.Context, ref eris.Reference) (bool, error) {
	a, _, err := l.askAnySize(ctx, ref, &coapwire.Piece{Size: coapwire.SmallestPiece})
	if err == nil && a.code == codes.BadOption { // the server knows nothing of pieces
		a, _, err = l.askAnySize(ctx, ref, nil)
	}
	if err != nil || a.code == codes.Content {
		return err == nil, err
	}
	if err := a.refusal(ref); !errors.Is(err, eris.ErrMissing) {
		return false, err
	}
	return false, nil
}

// send uploads a piece of a block, or with no piece all of it.
func (l *link) send(ctx context.Context, b eris.Block, piece *coapwire.Piece) (answer, error) {
	return l.exchange(ctx, codes.PUT, func(m *pool.Message) {
		data := b.Data
		if piece != nil {
			data = piece.Cut(b.Data)
			piece.Set(m, message.Block1)
			m.SetOptionBytes(message.RequestTag, b.Ref[:8]) // keeps a late piece out of the next block
		}
		m.SetOptionUint32(message.Size1, uint32(len(b.Data)))
		m.SetContentFormat(message.AppOctets)
		m.SetBody(bytes.NewReader(data))
	})
}

func (l *link) put(ctx context.Context, b eris.Block) error {
	if !eris.BlockSize(len(b.Data)).Valid() {
		return fmt.Errorf("%w: no block is %d bytes long", eris.ErrDamaged, len(b.Data))
	}
	size, needed := l.needsPieces(ctx)
	piece := coapwire.Piece{Size: size}
	if needed && len(b.Data) > piece.Unit() {
		return l.putPieces(ctx, b, piece)
	}
	a, err := l.send(ctx, b, nil)
	switch {
	case err != nil:
		return err
	case a.code == codes.RequestEntityTooLarge:
		return l.putPieces(ctx, b, piece)
	}
	return a.stored(b.Ref)
}

func (l *link) putPieces(ctx context.Context, b eris.Block, piece coapwire.Piece) error {
	for {
		a, err := l.send(ctx, b, &piece)
		smaller := a.inPieces && a.piece.Size < piece.Size
		switch {
		case err != nil:
			return err
		case a.code == codes.RequestEntityTooLarge && smaller:
			piece.Offset = 0
		case a.class() != success || !piece.More:
			return a.stored(b.Ref)
		case !a.inPieces: // it took the piece for a block
			return a.refusal(b.Ref)
		default:
			piece.Offset += piece.Unit()
		}
		if smaller {
			piece.Size = a.piece.Size
		}
	}
}

// stored returns nil if a is the last answer to an upload that succeeded.
func (a answer) stored(ref eris.Reference) error {
	if a.code == codes.Created || a.code == codes.Changed {
		return nil
	}
	return a.refusal(ref)
}
