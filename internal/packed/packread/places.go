package packread

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
)

const (
	// remoteGap is how many unwanted bytes are worth reading to save a request.
	remoteGap = 512 << 10
	// rangesAtOnce bounds the requests of one call.
	rangesAtOnce = 16
)

// errNoPlace is the error of a block for which a way of finding it knows no place.
var errNoPlace = fmt.Errorf("%w: no pack is known to hold it", eris.ErrMissing)

// A Wanted is a block to fill, and where to read it.
type Wanted struct {
	Block *eris.Block
	Place format.Place
}

// ReadPlaces fills blocks as eris.Getter does, with as few ranges as it can. It
// does not check them, and reorders wanted.
func (r *Reader) ReadPlaces(ctx context.Context, wanted []Wanted, fresh bool) {
	slices.SortFunc(wanted, func(a, b Wanted) int {
		return cmp.Or(a.Place.Pack.Compare(b.Place.Pack), cmp.Compare(a.Place.Offset, b.Place.Offset))
	})
	var gap int64
	if !r.options.Local {
		gap = remoteGap
	}
	var requests errgroup.Group
	requests.SetLimit(rangesAtOnce)
	for len(wanted) > 0 {
		n := 1
		for n < len(wanted) && follows(wanted[n-1].Place, wanted[n].Place, gap) {
			n++
		}
		group := wanted[:n]
		wanted = wanted[n:]
		if r.options.Local || len(wanted) == 0 {
			r.readRange(ctx, group, fresh)
			continue
		}
		requests.Go(func() error {
			r.readRange(ctx, group, fresh)
			return nil
		})
	}
	_ = requests.Wait() // Errors are in the blocks.
}

// follows reports whether one range can bring two places.
func follows(a, b format.Place, gap int64) bool {
	between := int64(b.Offset) - a.End()
	return a == b || a.Pack == b.Pack && between >= 0 && between <= gap
}

func (r *Reader) readRange(ctx context.Context, group []Wanted, fresh bool) {
	pack, next := group[0].Place.Pack, int64(group[0].Place.Offset)
	body, err := r.host.Open(ctx, pack.Name(), object.Range{Offset: next, Length: group[len(group)-1].Place.End() - next, Fresh: fresh})
	if err == nil {
		defer body.Close()
	} else if errors.Is(err, eris.ErrMissing) {
		r.finder.noteVanished(pack)
	}
	var last *Wanted // that was filled
	for i := range group {
		w := &group[i]
		size := int(w.Place.Size)
		switch {
		case err != nil:
			w.Block.Err = err
			continue
		case len(w.Block.Data) < size:
			w.Block.Err = fmt.Errorf("%w: %s is %d bytes long", eris.ErrDamaged, w.Block.Ref, size)
			continue
		case last != nil && last.Place == w.Place:
			copy(w.Block.Data, last.Block.Data)
		default:
			err = readAfter(body, int64(w.Place.Offset)-next, w.Block.Data[:size])
			if isEnd(err) {
				err = fmt.Errorf("%w: %s is cut short", eris.ErrDamaged, pack.Name())
			}
			next, last = w.Place.End(), w
		}
		w.Block.Err = err
		if err == nil {
			w.Block.Data = w.Block.Data[:size]
		}
	}
}

func readAfter(from io.Reader, skip int64, into []byte) error {
	if skip > 0 {
		if _, err := io.CopyN(io.Discard, from, skip); err != nil {
			return err
		}
	}
	_, err := io.ReadFull(from, into)
	return err
}

// isEnd tells the end of an object from that of a broken connection.
func isEnd(err error) bool {
	return (errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)) && !errors.Is(err, eris.ErrUnreachable)
}
