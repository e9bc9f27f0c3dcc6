package replica

import (
	"context"
	"errors"
	"fmt"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/detect"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/verifycap"
)

// Root is where a walk starts: content, or a shadow list of some.
type Root struct {
	Capability eris.Capability
	// Shadow means that Capability reads a shadow list.
	Shadow bool
}

// ShadowRoot returns the root of a verify capability.
func ShadowRoot(c verifycap.Capability) Root { return Root{Capability: c.List, Shadow: true} }

// Readable reports whether the root can decrypt the content.
func (r Root) Readable() bool { return !r.Shadow && !r.Capability.VerifyOnly }

func (r Root) list() verifycap.Capability { return verifycap.Capability{List: r.Capability} }

// String names the root without giving away its key.
func (r Root) String() string {
	switch {
	case r.Shadow:
		return r.list().String()
	case r.Capability.VerifyOnly:
		return "verify-" + r.Capability.Root.String()[:12]
	}
	return r.Capability.String()
}

// URN returns the root as text. It holds the key.
func (r Root) URN() string {
	if r.Shadow {
		return r.list().URN()
	}
	return r.Capability.URN()
}

// MarshalText returns the URN.
func (r Root) MarshalText() ([]byte, error) { return []byte(r.URN()), nil }

// UnmarshalText reads an ERIS URN or a verify capability.
func (r *Root) UnmarshalText(text []byte) error {
	if verifycap.Is(string(text)) {
		c, err := verifycap.Parse(string(text))
		*r = ShadowRoot(c)
		return err
	}
	*r = Root{}
	return r.Capability.UnmarshalText(text)
}

// Estimate guesses the bytes in a root's blocks, for a progress bar, from a few
// of them. It leaves out what content needs of other content.
func (r Root) Estimate(ctx context.Context, from eris.Getter) (int64, error) {
	src, err := eris.Open(ctx, from, r.Capability)
	if err != nil {
		return 0, err
	}
	if r.Shadow {
		return min(src.Size()/int64(len(eris.Reference{})), verifycap.MaxBlocks) * int64(eris.Size32K), nil
	}
	// Each block has an entry of 64 bytes in a node.
	return src.Size() + src.Size()/(int64(r.Capability.BlockSize)/64-1), nil
}

// A Shape says how far some content reaches beyond its own blocks.
type Shape string

// The shapes. The catalogue stores these values.
const (
	// Whole content needs no blocks but its own.
	Whole Shape = "whole"
	// Linked content needs blocks of other content, or may.
	Linked Shape = "linked"
)

// ShapeOf finds the shape of a root. What only looks like a tree, and is refused
// as one, is Whole: nothing can be read through it.
func ShapeOf(ctx context.Context, from eris.Getter, r Root) (Shape, error) {
	if r.Shadow {
		return Linked, nil
	}
	if !r.Readable() {
		return Whole, nil
	}
	tree, err := openLinkingTree(ctx, from, r.Capability)
	switch {
	case errors.Is(err, archive.ErrFormat), errors.Is(err, archive.ErrMalformed):
		return Whole, nil
	case errors.Is(err, archive.ErrUnsupported):
		return Linked, nil
	case err != nil:
		return "", err
	}
	if info := tree.Info(); info.Bases > 0 || info.Format == archive.FormatERISFS {
		return Linked, nil
	}
	return Whole, nil
}

// openLinkingTree opens content that may point to other content, and returns
// archive.ErrFormat for the rest.
func openLinkingTree(ctx context.Context, from eris.Getter, c eris.Capability) (archive.Tree, error) {
	src, err := eris.Open(ctx, from, c)
	if err != nil {
		return nil, err
	}
	return detect.OpenLinking(ctx, src, archive.NewOpener(from))
}

func openTree(ctx context.Context, from eris.Getter, c eris.Capability) (archive.Tree, error) {
	src, err := eris.Open(ctx, from, c)
	if err != nil {
		return nil, err
	}
	return detect.Open(ctx, src, archive.NewOpener(from))
}

// unavailable reports whether an error says that a block could not be had.
func unavailable(err error) bool {
	return errors.Is(err, eris.ErrMissing) || errors.Is(err, eris.ErrDamaged) || errors.Is(err, eris.ErrUnreachable)
}

func indexError(r Root, err error) error {
	if r.Shadow {
		return fmt.Errorf("reading the shadow list of %s: %w", r, err)
	}
	return fmt.Errorf("reading the index of %s: %w", r, err)
}
