//go:build linux || darwin

package mount

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/mount/osmount"
	"github.com/erisfs/erisfs/internal/warm/fill"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

// startReadAhead prepares what the job fetches ahead, and what it records.
func (m *Mounted) startReadAhead(ctx context.Context) error {
	j := m.job
	if j.Record != "" {
		if osmount.Hides(j.Dir, j.Record) {
			return fmt.Errorf("the list %s would lie under the mount point, which is read-only: record to another place", j.Record)
		}
		if err := startup.CheckWritable(j.Record); err != nil {
			return fmt.Errorf("cannot record: %w", err)
		}
		m.recorder = new(startup.Recorder)
		j.Settings.FS.DisablePush = true // A program's read of a pushed file never reaches the tree.
	}
	if !m.stores.Remote() {
		return nil
	}
	if j.ReadAhead == fill.All && m.stores.Cache() == nil {
		return errors.New("--read-ahead all fetches into the cache, which is turned off; give --cache-dir and --cache-size")
	}
	m.filler = fill.Start(ctx, m.stores, fill.Options{
		Mode: j.ReadAhead, OwnList: j.Startup != nil, Subdir: j.Settings.FS.Subdir,
		Log: cmp.Or(j.Settings.FS.Log, slog.New(slog.DiscardHandler)),
	})
	return nil
}

// watch returns the tree to show for one that was just opened. For the latest
// content of the mount, it also starts to fetch what is wanted before any read.
func (m *Mounted) watch(ctx context.Context, tree archive.Tree, c eris.Capability, latest bool) archive.Tree {
	if m.filler != nil {
		if latest {
			m.filler.Preload(tree, c, m.findStartup(ctx, tree))
		}
		tree = m.filler.Watch(tree)
	}
	if m.recorder != nil {
		tree = m.recorder.Wrap(tree)
	}
	return tree
}

// findStartup finds the job's list in a tree. A mount works without it, so faults are warnings.
func (m *Mounted) findStartup(ctx context.Context, tree archive.Tree) []archive.FileRange {
	ranges, gone, err := m.job.Startup.Resolve(ctx, tree, m.job.Settings.FS.Subdir)
	if err != nil {
		m.notify(fmt.Sprintf("warning: cannot follow the start-up list: %v", err))
	} else if gone.Count > 0 {
		m.notify(gone.String())
	}
	return ranges
}

// saveRecord writes the list of what was read, if the job asks for one.
func (m *Mounted) saveRecord() error {
	if m.recorder == nil {
		return nil
	}
	if err := m.recorder.Save(m.job.Record); err != nil {
		return fmt.Errorf("cannot write the start-up list: %w", err)
	}
	return nil
}
