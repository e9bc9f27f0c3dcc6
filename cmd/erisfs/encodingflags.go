package main

import (
	"crypto/rand"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/config"
	"github.com/erisfs/erisfs/internal/files/secretfile"
)

// encodingFlags are the flags of the commands that make blocks.
type encodingFlags struct {
	encoding   string
	secretFile string
	unique     bool
}

func (f *encodingFlags) addTo(cmd *cobra.Command, encodingUsage string) {
	flags := cmd.Flags()
	flags.StringVar(&f.encoding, "encoding", "", encodingUsage)
	flags.StringVar(&f.secretFile, "secret-file", "", "use the convergence secret in `FILE`, so that only its holders can confirm a guess at the content")
}

// addUniqueTo is for commands that write all blocks of their result anew.
func (f *encodingFlags) addUniqueTo(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.unique, "unique", false, "use a random convergence secret, so that no block is shared with anything")
	cmd.MarkFlagsMutuallyExclusive("secret-file", "unique")
}

func (f *encodingFlags) options(cmd *cobra.Command) (o eris.Options, err error) {
	if cmd.Flags().Changed("encoding") {
		if o.Version, err = eris.ParseVersion(f.encoding); err != nil {
			return o, usageErrorf("--encoding takes erisx2 (ERIS 0.2), eris (1.0) or erisx (0.1), not %q", f.encoding)
		}
	} else {
		c, err := config.Load()
		if err != nil {
			return o, err
		}
		o.Version = c.Encoding
	}
	if f.unique {
		_, err = rand.Read(o.Secret[:])
	} else if cmd.Flags().Changed("secret-file") {
		o.Secret, err = secretfile.Read(f.secretFile)
	}
	return o, err
}
