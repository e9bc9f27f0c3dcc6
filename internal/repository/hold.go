package repository

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/repository/writers"
	"github.com/erisfs/erisfs/internal/storeset"
)

// held is some stores that are open for writing, with gc kept out until Close.
type held struct {
	*storeset.Writer
	// urls are what the catalogue calls the members.
	urls     []string
	releases []func()
}

// hold opens stores for writing, and waits for any gc that is running in them.
// It must come before the first block is written or relied on.
func (r *Repository) hold(ctx context.Context, options storeset.Options) (*held, error) {
	h, err := openUnheld(ctx, options)
	if err != nil {
		return nil, err
	}
	for _, s := range h.Members() {
		if err := r.holdMember(ctx, h, s); err != nil {
			return nil, errors.Join(err, h.Close())
		}
	}
	return h, nil
}

func openUnheld(ctx context.Context, options storeset.Options) (*held, error) {
	w, err := storeset.OpenWriter(ctx, options)
	if err != nil {
		return nil, err
	}
	h := &held{Writer: w}
	for _, spec := range options.Specs() {
		h.urls = append(h.urls, storeset.WithoutCredentials(spec))
	}
	return h, nil
}

func (r *Repository) holdMember(ctx context.Context, h *held, s store.Store) error {
	guard, ok := store.As[store.Guard](s)
	if !ok {
		return nil
	}
	release, err := store.Await(ctx, guard.Hold, func() { r.notef("waiting for `erisfs gc` to finish with %s", s) })
	if err != nil {
		return fmt.Errorf("writing to %s: %w", s, err)
	}
	h.releases = append(h.releases, release)
	return nil
}

// Unwrap lets store.As find the abilities of the stores together.
func (h *held) Unwrap() store.Store { return h.Writer }

func (h *held) Close() error {
	for _, release := range h.releases {
		release()
	}
	return h.Writer.Close()
}

// commit is replica.Commit for all the stores at once.
func (h *held) commit(ctx context.Context, job replica.Job) error {
	commits, ctx := errgroup.WithContext(ctx)
	for _, s := range h.Members() {
		commits.Go(func() error { return replica.Commit(ctx, job, s) })
	}
	return commits.Wait()
}

func (h *held) targets() []names.Target {
	targets := make([]names.Target, len(h.urls))
	for i, s := range h.Members() {
		targets[i] = names.Target{Store: s, URL: h.urls[i]}
	}
	return targets
}

// OpenUploads opens the stores for a server to put other people's blocks into. It
// waits for any gc to end, and keeps gc out until the store is closed.
func (r *Repository) OpenUploads(ctx context.Context) (store.Store, error) {
	h, err := r.hold(ctx, r.Stores)
	if err != nil {
		return nil, err
	}
	if _, err := r.leaveMarksOf(ctx, h, "", nil); err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return h, nil
}

// leaveMarks lets other people's gc see that this user has written to the stores.
func (r *Repository) leaveMarks(ctx context.Context, h *held) ([]writers.Mark, error) {
	var (
		secret writers.Secret
		before []string
	)
	err := r.Catalogue.Update(ctx, func(c *catalogue.Catalogue) error {
		c.Secret = cmp.Or(c.Secret, writers.NewSecret())
		secret, before = c.Secret, c.WrittenTo()
		return nil
	})
	if err != nil {
		secret = "" // Nothing will be recorded either, so this user is like an uploader.
	}
	return r.leaveMarksOf(ctx, h, secret, before)
}

func (r *Repository) leaveMarksOf(ctx context.Context, h *held, secret writers.Secret, before []string) (marks []writers.Mark, err error) {
	for i, s := range h.Members() {
		mark, err := writers.Leave(ctx, s, secret, slices.Contains(before, h.urls[i]))
		switch {
		case errors.Is(err, store.ErrDenied), errors.Is(err, fs.ErrPermission):
			r.notef("warning: another user's `erisfs gc` will not see that you write here: %v", err)
		case err != nil:
			return nil, err
		case mark != "":
			marks = append(marks, mark)
		}
	}
	return marks, nil
}
