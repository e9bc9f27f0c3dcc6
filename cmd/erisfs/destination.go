package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/address"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// destinationFlags say where new content goes, and how it is to be found again.
type destinationFlags struct {
	storeFlags
	name, link string
}

func (f *destinationFlags) addTo(cmd *cobra.Command) {
	f.storeFlags.addTo(cmd)
	cmd.Flags().StringVar(&f.name, "name", "", "record the result under this local `NAME`, which then works as a CAP")
	cmd.Flags().StringVar(&f.link, "link", "", "also write the capability to the ERIS link `FILE`")
}

// destination is the stores that a command writes new content to.
type destination struct {
	*storeset.Writer
	cmd       *cobra.Command
	link      string
	recording *recording
}

func (f *destinationFlags) open(cmd *cobra.Command, version eris.Version) (*destination, error) {
	if f.link != "" {
		if err := address.CheckLink(f.link, version); err != nil {
			return nil, usageErrorf("--link: %w", err)
		}
	}
	options, err := f.options(cmd)
	if err != nil {
		return nil, err
	}
	writing, err := storeset.OpenWriter(cmd.Context(), options)
	if err != nil {
		return nil, err
	}
	recording, err := startRecording(cmd, options, writing.Members(), f.name)
	if err != nil {
		writing.Close()
		return nil, err
	}
	return &destination{Writer: writing, cmd: cmd, link: f.link, recording: recording}, nil
}

func (d *destination) close() {
	d.recording.release()
	d.Close()
}

// complete gives every store what it lacks of content that shares blocks with
// older content in from.
func (d *destination) complete(ctx context.Context, from eris.Getter, c eris.Capability) error {
	bar := newProgress(d.cmd, "completing", unknownTotal)
	defer bar.finish()
	job := replica.Job{Roots: []replica.Root{{Capability: c}}, Progress: bar.add}
	_, err := replica.Copy(ctx, job, replica.AnyOf{d, from}, d.Members())
	return err
}

// publish makes content durable, records it, and only then prints its URN.
func (d *destination) publish(ctx context.Context, c eris.Capability, source, mediaType string) error {
	if err := d.Sync(ctx); err != nil {
		return err
	}
	if err := d.recording.record(ctx, d, c, source); err != nil {
		return err
	}
	if d.link != "" {
		r, err := eris.Open(ctx, d, c)
		if err == nil {
			err = address.WriteLink(d.link, c, r.Size(), mediaType)
		}
		if err != nil {
			return fmt.Errorf("the content is stored (see `erisfs list`), but not its link file: %w", err)
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	_, err := fmt.Fprintln(d.cmd.OutOrStdout(), c.URN())
	return err
}
