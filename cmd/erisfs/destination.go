package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/repository"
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

// open returns the repository to write to, and how the result is to be found.
func (f *destinationFlags) open(cmd *cobra.Command) (*repository.Repository, repository.Destination, error) {
	label, err := parseLabel(cmd, f.name)
	if err != nil {
		return nil, repository.Destination{}, err
	}
	r, err := f.repository(cmd)
	return r, repository.Destination{Label: label, Link: f.link}, err
}

func printURN(cmd *cobra.Command, urn string) error {
	_, err := fmt.Fprintln(cmd.OutOrStdout(), urn)
	return err
}
