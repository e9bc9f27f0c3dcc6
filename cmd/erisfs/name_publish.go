package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

type namePublishOptions struct {
	stores storeFlags
	after  uint64
	raw    bool
}

func newNamePublishCommand() *cobra.Command {
	var o namePublishOptions
	cmd := &cobra.Command{
		Use:   "publish NAME CAP",
		Short: "Make some content the newest revision of a name",
		Long: `Append a signed revision to NAME in each store given, and print its
number. It first makes sure that the store has all of the content's blocks, and
copies those that it lacks. With no store given, it uses those that the name was
published to before, or else the default store.

Of two writers that publish at once, one succeeds and the other is told. With
--after N it also fails unless revision N is still the newest.`,
		Example: `  erisfs name publish site "$(erisfs pack public/)" --store /srv/blocks
  erisfs name publish site site@3    # go back to revision 3's content`,
		Args: positional(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0], args[1]) },
	}
	o.stores.addTo(cmd)
	cmd.Flags().Uint64Var(&o.after, "after", 0, "publish only if revision `N` is the newest; 0 means that there is none")
	cmd.Flags().BoolVar(&o.raw, "raw", false, "take the content as plain bytes, and do not follow what it points to")
	return cmd
}

func (o *namePublishOptions) run(cmd *cobra.Command, nameArg, contentArg string) error {
	ctx := cmd.Context()
	target, err := o.stores.options(cmd)
	if err != nil {
		return err
	}
	s, err := parseName(cmd, nameArg)
	if err != nil {
		return err
	}
	if _, err := s.key.At(name.Write); err != nil {
		return fmt.Errorf("cannot publish: %w", err)
	}
	target = s.storesIn(target)
	what, err := parseSubject(cmd, contentArg)
	if err != nil {
		return err
	}
	source := target
	source.URLs = slices.Clone(target.Specs())
	for _, url := range withOwnBundle(what.stores, contentArg) {
		// A token is for the stores that were given.
		if !slices.Contains(source.URLs, url) && (source.TokenFile == "" || !takesToken(url)) {
			source.URLs = append(source.URLs, url)
		}
	}
	content, err := what.readable(cmd, source)
	if err != nil {
		return err
	}
	reading, err := storeset.OpenReader(ctx, source)
	if err != nil {
		return err
	}
	defer reading.Close()
	writing, err := storeset.OpenWriter(ctx, target)
	if err != nil {
		return err
	}
	defer writing.Close()
	for _, member := range writing.Members() {
		if _, err := names.Recorder(member, 0); err != nil {
			return fmt.Errorf("nothing was published: %w", err)
		}
	}
	rec, err := startRecording(cmd, target, writing.Members(), "")
	if err != nil {
		return err
	}
	defer rec.release()

	f, err := s.openName(cmd, target)
	if err != nil {
		return fmt.Errorf("nothing was published: %w", err)
	}
	defer f.Close()
	if cmd.Flags().Changed("after") && f.Newest() != o.after {
		return fmt.Errorf("%w: the newest revision is %d, not %d; nothing was published", name.ErrConflict, f.Newest(), o.after)
	}
	bar := newRootProgress(ctx, cmd, "publishing", reading, replica.Root{Capability: content})
	defer bar.finish()
	rev, err := f.Publish(ctx, names.Publication{Content: content, Raw: o.raw, From: reading, To: rec.targets(writing), Progress: bar.add})
	if errors.Is(err, store.ErrReadOnly) {
		return fmt.Errorf("%w; a static host cannot take signed names: publish to a directory and upload that, or run `erisfs serve --token-file`", err)
	}
	if err != nil {
		return withRawHint(err)
	}
	bar.finish()
	_, err = fmt.Fprintln(cmd.OutOrStdout(), rev.Number)
	return err
}
