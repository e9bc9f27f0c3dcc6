package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/verifycap"
	"github.com/erisfs/erisfs/internal/address"
	"github.com/erisfs/erisfs/internal/files/textfile"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
)

// maxKeyFile bounds a file that holds a verify capability or a name's key.
const maxKeyFile = 16 << 10

var revisionSuffix = regexp.MustCompile(`(?s)^(.+)@([0-9]+)([\s"'>]*)$`)

// parseSubject reads a CAP argument in any of its forms.
func parseSubject(cmd *cobra.Command, arg string) (subject, error) {
	text, number := cutRevision(arg)
	if _, err := catalogue.ParseLabel(text); err == nil || catalogue.IsID(text) {
		return atRevision(number)(lookUp(text))
	}
	if path, ok := strings.CutPrefix(arg, "@"); ok && number != "" {
		if _, err := os.Lstat(path); err != nil {
			return atRevision(number)(readSubject(cmd, text))
		}
	}
	if arg == "-" || strings.HasPrefix(arg, "@") {
		return readSubject(cmd, arg)
	}
	if s, ours, err := parseKey(arg); ours {
		return s, err
	}
	if c, err := eris.ParseURN(text); err == nil {
		return atRevision(number)(subject{root: replica.Root{Capability: c}}, nil)
	}
	return parseAddress(cmd, arg, nil)
}

func parseAddress(cmd *cobra.Command, arg string, stdin io.Reader) (subject, error) {
	c, err := address.Parse(cmd.Context(), arg, stdin)
	return subject{root: replica.Root{Capability: c}}, err
}

func cutRevision(text string) (rest, number string) {
	if m := revisionSuffix.FindStringSubmatch(text); m != nil {
		return m[1] + m[3], m[2]
	}
	return text, ""
}

// atRevision applies the N of NAME@N, if there was one, to what NAME gave.
func atRevision(number string) func(subject, error) (subject, error) {
	return func(s subject, err error) (subject, error) {
		if err != nil || number == "" {
			return s, err
		}
		if !s.signed() {
			return s, usageErrorf("only a signed name has revisions; leave out @%.12s", number)
		}
		if s.revision, err = strconv.ParseUint(number, 10, 64); err != nil || s.revision < 1 || s.revision > name.MaxRevisions {
			return s, usageErrorf("revisions are numbered from 1 to %d; see `erisfs name log`", name.MaxRevisions)
		}
		return s, nil
	}
}

// parseKey reads a verify capability or a name's key, if text is meant as one.
func parseKey(text string) (s subject, ours bool, err error) {
	text, number := cutRevision(text)
	switch {
	case name.Is(text):
		s.key, err = name.Parse(text)
	case verifycap.Is(text):
		err = s.root.UnmarshalText([]byte(text))
	default:
		return s, false, nil
	}
	s, err = atRevision(number)(s, err)
	return s, true, err
}

// readSubject reads - or @FILE.
func readSubject(cmd *cobra.Command, arg string) (subject, error) {
	in, again := cmd.InOrStdin(), false
	if arg != "-" {
		f, err := os.Open(arg[1:])
		if err != nil {
			return parseAddress(cmd, arg, nil) // It explains this best.
		}
		defer f.Close()
		info, err := f.Stat()
		in, again = f, err != nil || info.Mode().IsRegular() || info.IsDir()
	}
	start, readErr := io.ReadAll(io.LimitReader(in, maxKeyFile))
	if text, err := textfile.Decode(start); err == nil {
		if s, ours, err := parseKey(text); ours {
			return s, err
		}
	}
	if again {
		return parseAddress(cmd, arg, nil)
	}
	if readErr != nil {
		return subject{}, fmt.Errorf("reading the capability: %w", readErr)
	}
	// A pipe cannot be opened a second time.
	return parseAddress(cmd, "-", io.MultiReader(bytes.NewReader(start), in))
}

// lookUp finds a local name or an ID in the catalogue.
func lookUp(ref string) (subject, error) {
	c, err := loadCatalogue()
	if err != nil {
		return subject{}, err
	}
	if e := c.Entry(ref); e != nil {
		return subject{root: e.Root, stores: e.Stores}, nil
	}
	if n := c.Name(ref); n != nil {
		return subject{key: n.Key, stores: n.Stores()}, nil
	}
	hint := "a URN starts with urn:, and `erisfs list` shows the local names"
	if info, err := os.Stat(ref); err == nil && !info.IsDir() {
		hint = "to read one from that file, put @ in front of it"
	}
	// It may be a piece of a URN, so not much of it is repeated.
	return subject{}, fmt.Errorf("%w or local name: %.32q; %s", eris.ErrMalformed, ref, hint)
}
