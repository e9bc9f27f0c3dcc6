package repository

import (
	"context"
	"fmt"
	"strings"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/erisfs"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/eris"
)

// encodeERISFS stores a source as ERIS-FS, and says what that loses.
func (r *Repository) encodeERISFS(ctx context.Context, to eris.Putter, source pack.Source, req PackRequest) (eris.Capability, error) {
	w, err := erisfs.NewWriter(ctx, to, req.Encoding)
	if err != nil {
		return eris.Capability{}, err
	}
	if notify := req.Selection.Notify; notify != nil {
		w.Skipped = func(path string, why error) { notify(pack.Notice{Path: path, Event: pack.Unreadable, Err: why}) }
	}
	var slashes int
	add := func(item archive.Item) error {
		if item.Target != "/" && strings.HasSuffix(item.Target, "/") {
			slashes++
		}
		return w.Add(item)
	}
	if err := source(ctx, add); err != nil {
		w.Abort()
		return eris.Capability{}, err
	}
	c, err := w.Close()
	if lost := describeLosses(w.Losses()); err == nil && lost != "" {
		r.notef("ERIS-FS cannot hold this metadata, which the default format keeps: %s", lost)
	}
	if err == nil && slashes > 0 {
		r.notef("dropped the final slash of symlink targets, which other ERIS-FS writers keep (%d)", slashes)
	}
	return c, err
}

func describeLosses(l erisfs.Losses) string {
	var parts []string
	add := func(what string, count int) {
		if count > 0 {
			parts = append(parts, fmt.Sprintf("%s (%d)", what, count))
		}
	}
	add("times", l.Times)
	add("owners", l.Owners)
	add("modes other than 644 and 755", l.Modes)
	add("xattrs and ACLs", l.Xattrs)
	add("hard links, now copies", l.HardLinks)
	add("holes, now zeros", l.Holes)
	return strings.Join(parts, "; ")
}
