package main

import (
	"fmt"
	"io"
	"strings"

	qr "github.com/piglig/go-qr"
	"github.com/spf13/cobra"
)

func newLinkCommand() *cobra.Command {
	var (
		url    string
		withQR bool
	)
	cmd := &cobra.Command{
		Use:   "link CAP --url URL",
		Short: "Print the link to content that is on a web host",
		Long: `Print a link: the address of a store, with the key to CAP after a #. It works
wherever a CAP does, and opens in a browser if "erisfs publish" has put its page
into that store. For a signed name it holds the read key, never the write key.

This contacts nobody. --url may be left out if CAP is a link, or if the catalogue
knows a web store that holds it.`,
		Example: `  erisfs link photos --url https://example.org/p/
  erisfs link photos --url https://example.org/p/ --qr`,
		Args: positional(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			link, err := localRepository(cmd).Link(cmd.Context(), args[0], url)
			if err != nil {
				return err
			}
			if withQR {
				if err := printQR(cmd.OutOrStdout(), link.String()); err != nil {
					return err
				}
			}
			return printURN(cmd, link.String())
		},
	}
	cmd.Flags().StringVar(&url, "url", "", "the web address, `URL`, of the store's folder or .erispack file")
	cmd.Flags().BoolVar(&withQR, "qr", false, "first draw the link as a QR code, for a phone")
	return cmd
}

// printQR draws two rows of the code in each line. On a terminal it sets black on
// white, since not every scanner reads a code that a dark theme has inverted.
func printQR(out io.Writer, text string) error {
	code, err := qr.EncodeText(text, qr.Low)
	if err != nil {
		return fmt.Errorf("the link does not fit into a QR code: %w", err)
	}
	var start, end string
	if isTerminal(out) {
		start, end = "\x1b[38;5;16;48;5;231m", "\x1b[0m"
	}
	// The standard asks for a margin of four modules. Outside the code, Module is false.
	const margin = 4
	blocks := map[[2]bool]string{{false, false}: " ", {true, false}: "▀", {false, true}: "▄", {true, true}: "█"}
	var picture strings.Builder
	for y := -margin; y < code.Size()+margin; y += 2 {
		picture.WriteString(start)
		for x := -margin; x < code.Size()+margin; x++ {
			picture.WriteString(blocks[[2]bool{code.Module(x, y), code.Module(x, y+1)}])
		}
		picture.WriteString(end + "\n")
	}
	_, err = io.WriteString(out, picture.String())
	return err
}
