package main

import (
	"bufio"
	"cmp"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/repository"
)

// dryRunFlags make pack list what it would store.
type dryRunFlags struct{ on, json bool }

func (f *dryRunFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.on, "dry-run", false, "list what would be packed, and write nothing")
	cmd.Flags().BoolVar(&f.json, "json", false, "with --dry-run, print the list as JSON")
}

func (f *dryRunFlags) check() error {
	if f.json && !f.on {
		return usageErrorf("--json needs --dry-run; otherwise pack prints the URN alone")
	}
	return nil
}

type plannedEntry struct {
	Path       string `json:"path"`
	PathBase64 string `json:"path_base64,omitempty"`
	Type       string `json:"type"`
	Size       int64  `json:"size"`
}

func (f *dryRunFlags) list(cmd *cobra.Command, r *repository.Repository, req repository.PackRequest) error {
	out, show := bufio.NewWriter(cmd.OutOrStdout()), namesFor(cmd.OutOrStdout())
	list := jsonList[plannedEntry]{out: out}
	total, err := r.ListPack(cmd.Context(), req, func(item archive.Item) error {
		switch {
		case item.Path == "":
			return nil
		case f.json:
			return list.add(plannedEntry{item.Path, exactBytes(item.Path), item.Type.String(), item.Size})
		case item.Type == archive.TypeDir:
			item.Path += "/"
		}
		_, err := fmt.Fprintln(out, show(item.Path))
		return err
	})
	if err == nil && f.json {
		err = list.end()
	}
	if err := cmp.Or(err, out.Flush()); err != nil {
		return err
	}
	notef(cmd, "would pack %s (%s); nothing was written", counted(total.Files, "file"), humanize.IBytes(uint64(total.Bytes)))
	return nil
}
