package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// subject is what a CAP argument stands for: a root, or a signed name.
type subject struct {
	root replica.Root
	key  name.Capability
	// revision is the N of NAME@N, or 0.
	revision uint64
	// stores are where the catalogue says it was put.
	stores []string
}

func (s subject) signed() bool { return s.key.Level() != 0 }

// resolve reads a CAP argument, and says which stores to look for it in: those
// given, or if none is, those that a local name was put into.
func resolve(cmd *cobra.Command, flags *storeFlags, arg string) (subject, storeset.Options, error) {
	options, err := flags.options(cmd)
	if err != nil {
		return subject{}, options, err
	}
	s, err := parseSubject(cmd, arg)
	options = s.storesIn(options)
	options.URLs = withOwnBundle(options.URLs, arg)
	return s, options, err
}

func (s subject) storesIn(options storeset.Options) storeset.Options {
	if len(options.URLs) == 0 {
		options.URLs = s.stores
	}
	return options
}

// resolveContent resolves a CAP to a capability that can read.
func resolveContent(cmd *cobra.Command, flags *storeFlags, arg string) (eris.Capability, storeset.Options, error) {
	s, options, err := resolve(cmd, flags, arg)
	if err != nil {
		return eris.Capability{}, options, err
	}
	c, err := s.readable(cmd, options)
	return c, options, err
}

// resolveFollow resolves a signed name whose revisions are to be read as they come.
func resolveFollow(cmd *cobra.Command, flags *storeFlags, arg string) (names.Spec, storeset.Options, error) {
	s, options, err := resolve(cmd, flags, arg)
	switch {
	case err != nil:
	case !s.signed():
		err = usageErrorf("--follow needs a signed name, since a URN never changes; see `erisfs name --help`")
	case s.revision != 0:
		err = usageErrorf("--follow shows all revisions; leave out @%d", s.revision)
	case s.key.Level() < name.Read:
		err = eris.ErrVerifyOnly
	default:
		// A mount has no use for the write key.
		s.key, err = s.key.At(name.Read)
	}
	return s.spec(), options, err
}

func (s subject) readable(cmd *cobra.Command, options storeset.Options) (eris.Capability, error) {
	if s.key.Level() == name.Verify || !s.signed() && !s.root.Readable() {
		return eris.Capability{}, eris.ErrVerifyOnly
	}
	if !s.signed() {
		return s.root.Capability, nil
	}
	rev, err := s.oneRevision(cmd, options)
	return rev.Content, err
}

// oneRoot returns the root, or that of one revision of a signed name.
func (s subject) oneRoot(cmd *cobra.Command, options storeset.Options) (replica.Root, error) {
	if !s.signed() {
		return s.root, nil
	}
	rev, err := s.oneRevision(cmd, options)
	if s.key.Level() == name.Verify {
		return replica.ShadowRoot(rev.Verify), err
	}
	return replica.Root{Capability: rev.Content}, err
}

// oneRevision returns the revision of a signed name that was asked for, or the newest.
func (s subject) oneRevision(cmd *cobra.Command, options storeset.Options) (name.Revision, error) {
	f, err := s.openName(cmd, options)
	if err != nil {
		return name.Revision{}, err
	}
	defer f.Close()
	return f.Revision(cmd.Context(), s.revision)
}

// openName finds the history of a signed name.
func (s subject) openName(cmd *cobra.Command, options storeset.Options) (*names.Follower, error) {
	f, err := names.Open(cmd.Context(), s.spec(), options, warner(cmd))
	if err != nil {
		return nil, err
	}
	if err := f.Refresh(cmd.Context()); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (s subject) spec() names.Spec {
	// Without a home there is no catalogue, and nothing is remembered.
	file, _ := catalogueFile()
	return names.Spec{Key: s.key, Catalogue: file}
}

// withRawHint adds the way out for content that only looks like a tree.
func withRawHint(err error) error {
	if errors.Is(err, archive.ErrMalformed) || errors.Is(err, archive.ErrUnsupported) {
		return fmt.Errorf("%w; --raw takes it as plain bytes", err)
	}
	return err
}

func warner(cmd *cobra.Command) func(error) {
	return func(err error) { notef(cmd, "warning: %v", err) }
}
