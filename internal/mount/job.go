//go:build linux || darwin

package mount

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/fs"
	"github.com/erisfs/erisfs/internal/mount/osmount"
	"github.com/erisfs/erisfs/internal/mount/overlay"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/storeset"
	"github.com/erisfs/erisfs/internal/termtext/redact"
	"github.com/erisfs/erisfs/internal/warm/fill"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

// A Job is all that is needed to serve a mount. It holds keys, and goes to
// a background process only through a pipe.
type Job struct {
	// Either URN is set, or Name and the Interval at which to look for its revisions.
	URN      string
	Name     *names.Spec
	Interval time.Duration

	Dir      string
	Stores   storeset.Options
	Settings Settings
	Raw      bool
	// Writable, unless nil, lays an overlay on the mount. It cannot go with Name.
	Writable *Writable

	ReadAhead fill.Mode
	// Startup, unless nil, is fetched at once, in place of the archive's own list.
	Startup startup.List `json:",omitzero"`
	// Record, unless empty, is the file that gets a list of what was read, when the mount ends.
	Record string
}

// Resolve fills in the mount point, the stores, and the content of a CAP or, with
// follow, its name. The job then no longer depends on the working directory.
func (j *Job) Resolve(ctx context.Context, r *repository.Repository, arg, dir string, follow bool) (err error) {
	switch {
	case dir == "":
		return repository.UsageError{Err: errors.New("the mount point is an empty string")}
	case redact.HoldsKey(dir): // It would go into the mount table, for all to read.
		return repository.UsageError{Err: errors.New("the mount point holds a URN; give the CAP first, and then the directory")}
	}
	j.Dir, err = osmount.Resolve(dir)
	if err != nil {
		return err
	}
	if j.Record != "" {
		j.Record, err = filepath.Abs(j.Record)
		if err != nil {
			return err
		}
	}
	if follow {
		j.Name = new(names.Spec)
		*j.Name, j.Stores, err = r.Followed(ctx, arg)
		return err
	}
	s, stores, err := r.Resolve(ctx, arg)
	if err != nil {
		return err
	}
	capability, err := r.Readable(ctx, s, stores)
	if err != nil {
		return err
	}
	j.URN, j.Stores = capability.URN(), stores
	if j.Writable != nil {
		return j.Writable.resolve(r, s, j.Dir)
	}
	return nil
}

// Mounted is a mount that this process serves.
type Mounted struct {
	*fs.Server

	job    *Job
	stores *storeset.Reader
	notify func(message string)
	cancel context.CancelFunc
	// describe, unless nil, adds to the mount's status.
	describe func(*Activity)
	// overlay and releaseFolder are nil unless the mount is writable.
	overlay       *overlay.Mount
	releaseFolder func()
	filler        *fill.Filler      // nil without remote stores
	recorder      *startup.Recorder // nil unless the job records
}

// Mount opens the stores and mounts. Reads fail once ctx ends. notify hears of
// warnings, each as a line for the user. If Mount fails, it leaves nothing behind.
func (j *Job) Mount(ctx context.Context, notify func(message string)) (*Mounted, error) {
	stores, err := storeset.OpenReader(ctx, j.Stores)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	m := &Mounted{job: j, stores: stores, notify: notify, cancel: cancel}
	if err := m.mount(ctx); err != nil {
		m.release()
		return nil, err
	}
	return m, nil
}

// Close unmounts, and closes the stores. Programs that still use the mount get errors.
func (m *Mounted) Close() error {
	defer m.release()
	return errors.Join(m.Unmount(), m.saveRecord())
}

func (m *Mounted) release() {
	m.cancel()
	m.stores.Close()
	if m.releaseFolder != nil {
		m.releaseFolder()
	}
}

func (m *Mounted) mount(ctx context.Context) error {
	j := m.job
	// Such a mount would wait for itself.
	for _, path := range append([]string{j.Stores.CacheDir}, m.stores.LocalPaths()...) {
		if path != "" && osmount.Hides(j.Dir, path) {
			return fmt.Errorf("the store or cache %s lies under the mount point %s: choose another directory", path, j.Dir)
		}
	}
	if err := m.startReadAhead(ctx); err != nil {
		return err
	}
	claim, err := osmount.Prepare(j.Dir, j.Settings.Cover)
	if err != nil {
		return err
	}
	defer claim.Abandon()
	if claim.Cleared {
		m.notify("cleared a dead mount from " + j.Dir)
	}
	switch {
	case j.Name != nil:
		err = m.mountName(ctx)
	case j.Writable != nil:
		err = m.mountWritable(ctx)
	default:
		err = m.mountContent(ctx)
	}
	if err == nil {
		claim.Release()
	}
	return err
}

func (m *Mounted) mountContent(ctx context.Context) error {
	capability, err := eris.ParseURN(m.job.URN)
	if err != nil {
		return err
	}
	tree, err := m.openTree(ctx, capability, true)
	if err != nil {
		return err
	}
	m.Server, err = fs.Mount(ctx, m.job.Dir, tree, m.job.Settings.FS)
	return err
}

func (m *Mounted) openTree(ctx context.Context, c eris.Capability, latest bool) (archive.Tree, error) {
	r := repository.New(m.job.Stores)
	r.Notify = m.notify
	content := r.Content(c, m.stores)
	if m.filler != nil {
		content.Opened = m.filler.Opened
	}
	tree, err := content.Files(ctx, m.job.Raw)
	if err != nil {
		return nil, err
	}
	return m.watch(ctx, tree, c, latest), nil
}
