// Package address reads the ways in which people give a capability.
package address

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/textfile"
)

// maxFile bounds a file that holds a capability.
const maxFile = 1 << 20

// Parse reads a URN, or @FILE or - for a file or standard input that holds one.
func Parse(_ context.Context, arg string, stdin io.Reader) (eris.Capability, error) {
	if arg == "-" {
		return read(stdin, "standard input")
	}
	if path, ok := strings.CutPrefix(arg, "@"); ok {
		f, err := os.Open(path)
		if err != nil {
			return eris.Capability{}, err
		}
		defer f.Close()
		return read(f, path)
	}
	return eris.ParseURN(arg)
}

func read(r io.Reader, name string) (c eris.Capability, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", name, err)
		}
	}()
	raw, err := textfile.ReadBytes(r, maxFile)
	if err != nil {
		return c, err
	}
	text, err := textfile.Decode(raw)
	if err != nil {
		return c, err
	}
	return eris.ParseURN(text)
}
