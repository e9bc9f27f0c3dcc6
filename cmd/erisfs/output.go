package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/erisfs/erisfs/internal/termtext"
	"github.com/erisfs/erisfs/internal/termtext/redact"
)

// notef writes a line to standard error, with nothing in it that could act on
// a terminal or give away a key.
func notef(cmd *cobra.Command, format string, args ...any) {
	text := redact.Secrets(fmt.Sprintf(format, args...))
	var wipe string
	if isTerminal(cmd.ErrOrStderr()) {
		wipe = "\r\x1b[K" // a progress bar may be on this line
	}
	cmd.PrintErrln(wipe + "erisfs: " + termtext.Message(text))
}

// printJSON writes a command's result for --json.
func printJSON[T any](cmd *cobra.Command, result T) error {
	out := json.NewEncoder(cmd.OutOrStdout())
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	return out.Encode(result)
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// terminalWidth returns the columns of a terminal, or 0 if they are not known.
func terminalWidth(w io.Writer) int {
	if f, ok := w.(*os.File); ok {
		if width, _, err := term.GetSize(int(f.Fd())); err == nil {
			return width
		}
	}
	return 0
}
