package archive

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/archive/internal/costcache"
	"github.com/erisfs/erisfs/eris"
)

const (
	// baseLen is the size of a binary capability of ERIS 0.2 or 1.0.
	baseLen = 66
	// openBases is how many bases are kept open at once.
	openBases = 48
)

// bases are the archives that hold the data of a thin one, numbered from 1.
// Only their frames are read, never their index, so there is no chain to follow.
type bases struct {
	capabilities []eris.Capability
	open         Opener
	own          *volume
	volumes      *costcache.Cache[uint16, *volume]
}

func readBases(ctx context.Context, own *volume, t *trailer, open Opener) (*bases, error) {
	b := &bases{capabilities: make([]eris.Capability, t.Bases), open: open, own: own, volumes: costcache.New[uint16, *volume](openBases)}
	if t.Bases == 0 {
		return b, nil
	}
	raw := make([]byte, t.Bases*baseLen)
	if err := readFull(ctx, own.src, raw, t.BasesAt); err != nil {
		return nil, err
	}
	for i := range b.capabilities {
		if err := b.capabilities[i].UnmarshalBinary(raw[i*baseLen:][:baseLen]); err != nil {
			return nil, malformedf("base %d has no valid capability", i+1)
		}
	}
	return b, nil
}

func (b *bases) volume(ctx context.Context, number uint16) (*volume, error) {
	if v, kept := b.volumes.Get(number); kept {
		return v, nil
	}
	c := b.capabilities[number-1]
	if b.open == nil {
		return nil, fmt.Errorf("%w: its data lies in the base %s, and there is no way to open that", ErrUnsupported, c)
	}
	src, err := b.open(ctx, c)
	if err != nil {
		return nil, fmt.Errorf("opening the base %s: %w", c, err)
	}
	t, err := readTrailer(ctx, src)
	if errors.Is(err, ErrFormat) {
		return nil, malformedf("the base %s is no container", c)
	} else if err != nil {
		return nil, fmt.Errorf("opening the base %s: %w", c, err)
	}
	v := &volume{number: number, src: src, frames: newFrameTable(src, &t), cache: b.own.cache, ahead: b.own.ahead}
	b.volumes.Add(number, v, 1)
	return v, nil
}

// Bases returns the capabilities that a thin archive holds of others.
func (r *Reader) Bases() []eris.Capability { return slices.Clone(r.bases.capabilities) }
