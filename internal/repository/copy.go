package repository

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/bundle"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A CopyRequest says where to copy to, and how.
type CopyRequest struct {
	// To are the stores to copy to, as users type them.
	To    []string
	Label catalogue.Label
	// WithKey puts the key into those that are bundles.
	WithKey bool
	// Raw takes the content as plain bytes, and does not follow what it points to.
	Raw bool
}

// Copy sends each store what it lacks of a CAP: of a signed name, all revisions.
func (r *Repository) Copy(ctx context.Context, arg string, req CopyRequest) ([]names.Mirrored, error) {
	s, options, err := r.Resolve(ctx, arg)
	if err != nil {
		return nil, err
	}
	return r.copySubject(ctx, s, options, req)
}

func (r *Repository) copySubject(ctx context.Context, s Subject, options storeset.Options, req CopyRequest) ([]names.Mirrored, error) {
	if s.wholeName() && (req.Label != "" || req.WithKey) {
		return nil, usageErrorf("--name and --with-key are for content: copy one revision with NAME@N, or label the name with `erisfs name add`")
	}
	specs, err := r.normalize("--to", req.To)
	if err != nil {
		return nil, err
	}
	source, target := options.CopyingTo(specs)
	from, err := storeset.OpenReader(ctx, source)
	if err != nil {
		return nil, err
	}
	defer from.Close()
	if s.wholeName() {
		return r.copyName(ctx, s, source, from, target)
	}
	s, err = r.Pin(ctx, s, source)
	if err != nil {
		return nil, err
	}
	plain := r.isPlain(s.Root, source)
	req.Raw = req.Raw || plain
	var results []names.Mirrored
	err = r.write(ctx, target, req.Label, func(to *held) (_ catalogue.Entry, err error) {
		results, err = r.copyContent(ctx, s.Root, from, to, req)
		entry := catalogue.Entry{Root: s.Root, Complete: true}
		if err == nil && req.Raw && !s.Root.Shadow {
			dangling := describeUnfollowed(ctx, to, &entry)
			if dangling && plain {
				entry.PlainIn = to.urls
			}
		}
		return entry, err
	}, nil)
	return results, err
}

// normalize checks the stores given with a flag, and drops repeats.
func (r *Repository) normalize(flag string, given []string) ([]string, error) {
	var specs []string
	for _, text := range given {
		spec, err := storeset.Normalize(text)
		if err != nil {
			return nil, usageErrorf("%s: %w", flag, err)
		}
		if doubt := storeset.Doubt(text, ""); doubt != nil {
			r.warn(doubt)
		}
		if !slices.Contains(specs, spec) {
			specs = append(specs, spec)
		}
	}
	return specs, nil
}

func (r *Repository) copyName(ctx context.Context, s Subject, source storeset.Options, from eris.Getter, target storeset.Options) ([]names.Mirrored, error) {
	to, err := r.hold(ctx, target)
	if err != nil {
		return nil, err
	}
	defer to.Close()
	f, err := r.openName(ctx, s, source)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if _, err := r.leaveMarks(ctx, to); err != nil {
		return nil, err
	}
	m := r.meter("copying")
	defer m.Finish()
	results, err := f.Mirror(ctx, from, to.targets(), r.watched(m))
	if errors.Is(err, store.ErrNoRecords) {
		err = fmt.Errorf("%w; NAME@%d copies the content of the newest revision alone", err, f.Newest())
	}
	return results, err
}

func (r *Repository) copyContent(ctx context.Context, root replica.Root, from eris.Getter, to *held, req CopyRequest) ([]names.Mirrored, error) {
	if req.WithKey {
		if err := addKey(to.Members(), root); err != nil {
			return nil, err
		}
		for _, base := range basesOf(ctx, from, root.Capability) {
			r.warnOfBase("whoever has the bundle gets", base)
		}
	}
	m := r.rootMeter(ctx, "copying", from, root)
	defer m.Finish()
	copied, err := replica.Copy(ctx, replica.Job{Roots: []replica.Root{root}, Raw: req.Raw, Progress: r.watched(m)}, from, to.Members())
	if err != nil {
		return nil, withRawHint(err)
	}
	results := make([]names.Mirrored, len(copied))
	for i := range copied {
		results[i].Copied = copied[i]
	}
	return results, nil
}

func addKey(to []store.Store, root replica.Root) error {
	if !root.Readable() {
		return usageErrorf("--with-key: a verify capability holds no key; pass it on beside the bundle")
	}
	found := false
	for _, s := range to {
		if b, ok := store.As[*bundle.Store](s); ok {
			if err := b.AddCapability(root.Capability); err != nil {
				return err
			}
			found = true
		}
	}
	if !found {
		return usageErrorf("--with-key needs a bundle to put the key in, as in --to x.cbor")
	}
	return nil
}
