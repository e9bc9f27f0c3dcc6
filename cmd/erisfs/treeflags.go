package main

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/termtext"
)

// treeFlags are the flags of the commands that read a tree without mounting it.
type treeFlags struct {
	stores storeFlags
	raw    bool
}

func (f *treeFlags) addTo(cmd *cobra.Command) {
	f.stores.addTo(cmd)
	cmd.Flags().BoolVar(&f.raw, "raw", false, `take the content as one file, "content", whatever it holds`)
}

// withTree opens a CAP for the length of a call.
func (f *treeFlags) withTree(cmd *cobra.Command, arg string, use func(archive.Tree) error) error {
	c, err := openContent(cmd, &f.stores, arg)
	if err != nil {
		return err
	}
	defer c.Close()
	tree, err := c.Files(cmd.Context(), f.raw)
	if err != nil {
		return suggestRaw(err)
	}
	return use(tree)
}

func suggestRaw(err error) error {
	if errors.Is(err, archive.ErrMalformed) || errors.Is(err, archive.ErrUnsupported) {
		return fmt.Errorf("%w (--raw reads it as one file)", err)
	}
	return err
}

// optionalPath returns the PATH that may follow a CAP.
func optionalPath(args []string) string {
	if len(args) < 2 {
		return ""
	}
	return args[1]
}

// dataSizeOf returns a total for a progress bar, if the tree knows it.
func dataSizeOf(tree archive.Tree, whole bool) int64 {
	if info := tree.Info(); whole && !info.Partial {
		return info.DataSize
	}
	return unknownTotal
}

// namesFor returns how to write names to w: escaped on a terminal, and otherwise byte for byte.
func namesFor(w io.Writer) func(string) string {
	if isTerminal(w) {
		return termtext.Name
	}
	return strings.Clone
}

// exactBytes returns Base64 for a name that JSON text cannot hold, and otherwise nothing.
func exactBytes(name string) string {
	if utf8.ValidString(name) {
		return ""
	}
	return base64.StdEncoding.EncodeToString([]byte(name))
}
