// Package repository does things to one user's stores and catalogue, in the order
// that keeps data safe.
//
// Writers and clean-up meet at two places: a store's lock and the catalogue. A
// writer holds off gc, writes, syncs, records what it wrote, and only then hands
// back the capability. gc excludes writers, and only then reads the catalogue.
// No exported function does a part of either sequence: new content is made by a
// function given to [Repository.Write], which does the rest around it.
//
// Content is named by a CAP, the text that users type. [Repository.Parse] turns
// one into a [Subject], and [Repository.Open] opens it for reading.
package repository

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/config"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// A Repository is one user's view of some stores. It holds nothing open, and
// several can be used at once, in one process or many.
type Repository struct {
	// Catalogue is empty for a user without a home: nothing is then remembered.
	Catalogue catalogue.File
	// Stores are the stores that were given, and how to open any store.
	Stores storeset.Options
	// Stdin is what the CAP "-" reads. It may be nil.
	Stdin io.Reader
	// Notify, unless nil, hears of warnings and waits, each as a line for the user.
	Notify func(message string)
	// Progress, unless nil, is called as each long task starts, with a word such as "copying".
	Progress func(task string) Meter
}

// A Meter follows one task, in bytes. Its methods may be called concurrently, and
// Finish more than once.
type Meter struct {
	Add, SetTotal func(bytes int64)
	Finish        func()
}

// New returns the repository of the user who runs this process.
func New(stores storeset.Options) *Repository {
	data, err := config.DataDir()
	if err != nil {
		return &Repository{Stores: stores}
	}
	return At(data, stores)
}

// At returns the repository whose catalogue and default store lie in dataDir, an
// absolute path. It reads nothing from the environment.
func At(dataDir string, stores storeset.Options) *Repository {
	stores.DefaultStore = cmp.Or(stores.DefaultStore, filepath.Join(dataDir, "blocks"))
	return &Repository{Catalogue: catalogue.File(filepath.Join(dataDir, "catalogue.json")), Stores: stores}
}

// With returns the same user's repository with other stores given, as absolute
// paths or URLs.
func (r *Repository) With(specs ...string) *Repository {
	other := *r
	other.Stores.URLs, other.Stores.Implied = specs, false
	return &other
}

// A UsageError is a request that makes no sense, whatever the stores hold.
type UsageError struct{ Err error }

func (e UsageError) Error() string { return e.Err.Error() }

// Unwrap returns the cause.
func (e UsageError) Unwrap() error { return e.Err }

func usageErrorf(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

func (r *Repository) notef(format string, args ...any) {
	if r.Notify != nil {
		r.Notify(fmt.Sprintf(format, args...))
	}
}

func (r *Repository) warn(err error) { r.notef("warning: %v", err) }

func (r *Repository) meter(task string) Meter {
	if r.Progress == nil {
		return Meter{Add: func(int64) {}, SetTotal: func(int64) {}, Finish: func() {}}
	}
	return r.Progress(task)
}

// watched returns a meter's Add, or nil if nobody sees it. A transfer then need not
// make its batches small enough to show progress.
func (r *Repository) watched(m Meter) func(bytes int64) {
	if r.Progress == nil {
		return nil
	}
	return m.Add
}

// rootMeter starts a meter whose total is the size of some content, where that can be had.
func (r *Repository) rootMeter(ctx context.Context, task string, from eris.Getter, root replica.Root) Meter {
	m := r.meter(task)
	if r.Progress != nil {
		if size, err := root.Estimate(ctx, from); err == nil {
			m.SetTotal(size)
		}
	}
	return m
}

// withRawHint adds the way out for content that only looks like a tree.
func withRawHint(err error) error {
	if errors.Is(err, archive.ErrMalformed) || errors.Is(err, archive.ErrUnsupported) {
		return fmt.Errorf("%w; --raw takes it as plain bytes", err)
	}
	return err
}

func now() time.Time { return time.Now().UTC().Truncate(time.Second) }
