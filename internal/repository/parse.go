package repository

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/verifycap"
	"github.com/erisfs/erisfs/internal/address"
	"github.com/erisfs/erisfs/internal/address/weblink"
	"github.com/erisfs/erisfs/internal/files/textfile"
	"github.com/erisfs/erisfs/internal/repository/catalogue"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/storeset"
)

// maxKeyFile bounds a file that holds a link, a verify capability or a name's key.
const maxKeyFile = 16 << 10

var revisionSuffix = regexp.MustCompile(`(?s)^(.+)@([0-9]+)([\s"'>]*)$`)

// Parse reads a CAP in any of its forms. It reads no block and no revision.
func (r *Repository) Parse(ctx context.Context, arg string) (Subject, error) {
	s, err := r.parse(ctx, arg)
	if err != nil {
		return s, err
	}
	if path, ok := address.Bundle(arg); ok {
		path, err := filepath.Abs(path)
		if err != nil {
			return s, err
		}
		s.bundle, err = storeset.Normalize(path)
		return s, err
	}
	if s.recorded == nil {
		s.recorded, s.sources, s.baseStores = r.recordedStores(s)
	}
	return s, nil
}

// recordedStores returns where the catalogue says that a URN or a key was put,
// unless the default store, which is read anyway, has it; where to read it from;
// and where its bases lie.
func (r *Repository) recordedStores(s Subject) (stores, sources, baseStores []string) {
	// A CAP that holds its key is of use without the catalogue.
	c, err := r.Catalogue.Load()
	if err != nil {
		return nil, nil, nil
	}
	if n := c.Series(s.Key.Series()); n != nil {
		stores, sources = n.Stores(), n.Sources
	}
	if e := c.Content(s.Root); e != nil {
		stores, sources, baseStores = e.Stores, e.Sources, e.BaseStores
	}
	if slices.Contains(stores, r.Stores.DefaultStore) {
		return nil, sources, baseStores
	}
	return stores, sources, baseStores
}

func (r *Repository) parse(ctx context.Context, arg string) (Subject, error) {
	if weblink.Is(arg) {
		return r.parseLink(arg)
	}
	text, number := cutRevision(arg)
	if _, err := catalogue.ParseLabel(text); err == nil || catalogue.IsID(text) {
		return atRevision(number)(r.lookUp(text))
	}
	if path, ok := strings.CutPrefix(arg, "@"); ok && number != "" {
		if _, err := os.Lstat(path); err != nil {
			return atRevision(number)(r.readSubject(ctx, text))
		}
	}
	if arg == "-" || strings.HasPrefix(arg, "@") {
		return r.readSubject(ctx, arg)
	}
	if s, ours, err := parseKey(arg); ours {
		return s, err
	}
	if c, err := eris.ParseURN(text); err == nil {
		return atRevision(number)(Subject{Root: replica.Root{Capability: c}}, nil)
	}
	if strings.Contains(strings.ToLower(arg), "/#urn:") {
		return Subject{}, fmt.Errorf("%w: a link starts with https:// or http://; any other store is given with --store", eris.ErrMalformed)
	}
	return parseAddress(ctx, arg, nil)
}

func parseAddress(ctx context.Context, arg string, stdin io.Reader) (Subject, error) {
	c, err := address.Parse(ctx, arg, stdin)
	return Subject{Root: replica.Root{Capability: c}}, err
}

func cutRevision(text string) (rest, number string) {
	if m := revisionSuffix.FindStringSubmatch(text); m != nil {
		return m[1] + m[3], m[2]
	}
	return text, ""
}

// atRevision applies the N of NAME@N, if there was one, to what NAME gave.
func atRevision(number string) func(Subject, error) (Subject, error) {
	return func(s Subject, err error) (Subject, error) {
		if err != nil || number == "" {
			return s, err
		}
		if !s.Signed() {
			return s, usageErrorf("only a signed name has revisions; leave out @%.12s", number)
		}
		if s.Revision, err = strconv.ParseUint(number, 10, 64); err != nil || s.Revision < 1 || s.Revision > name.MaxRevisions {
			return s, usageErrorf("revisions are numbered from 1 to %d; see `erisfs name log`", name.MaxRevisions)
		}
		return s, nil
	}
}

// parseKey reads a verify capability or a name's key, if text is meant as one.
func parseKey(text string) (s Subject, ours bool, err error) {
	text, number := cutRevision(text)
	switch {
	case name.Is(text):
		s.Key, err = name.Parse(text)
	case verifycap.Is(text):
		err = s.Root.UnmarshalText([]byte(text))
	default:
		return s, false, nil
	}
	s, err = atRevision(number)(s, err)
	return s, true, err
}

// readSubject reads - or @FILE.
func (r *Repository) readSubject(ctx context.Context, arg string) (Subject, error) {
	in, again := r.Stdin, false
	if in == nil {
		in = strings.NewReader("")
	}
	if arg != "-" {
		f, err := os.Open(arg[1:])
		if err != nil && weblink.Is(arg[1:]) {
			return Subject{}, fmt.Errorf("%w: @ goes before the name of a file; give a link without it", eris.ErrMalformed)
		}
		if err != nil {
			return parseAddress(ctx, arg, nil) // It explains this best.
		}
		defer f.Close()
		info, err := f.Stat()
		in, again = f, err != nil || info.Mode().IsRegular() || info.IsDir()
	}
	start, readErr := io.ReadAll(io.LimitReader(in, maxKeyFile))
	if text, err := textfile.Decode(start); err == nil {
		if weblink.Is(text) {
			return r.parseLink(text)
		}
		if s, ours, err := parseKey(text); ours {
			return s, err
		}
	}
	if again {
		return parseAddress(ctx, arg, nil)
	}
	if readErr != nil {
		return Subject{}, fmt.Errorf("reading the capability: %w", readErr)
	}
	// A pipe cannot be opened a second time.
	return parseAddress(ctx, "-", io.MultiReader(bytes.NewReader(start), in))
}

// lookUp finds a local name or an ID in the catalogue.
func (r *Repository) lookUp(ref string) (Subject, error) {
	c, err := r.Catalogue.Load()
	if err != nil {
		return Subject{}, err
	}
	if e := c.Entry(ref); e != nil {
		return Subject{Root: e.Root, recorded: e.Stores, sources: e.Sources, baseStores: e.BaseStores}, nil
	}
	if n := c.Name(ref); n != nil {
		return Subject{Key: n.Key, recorded: n.Stores(), sources: n.Sources}, nil
	}
	hint := "a URN starts with urn:, and `erisfs list` shows the local names"
	if info, err := os.Stat(ref); err == nil && !info.IsDir() {
		hint = "to read one from that file, put @ in front of it"
	}
	// It may be a piece of a URN, so not much of it is repeated.
	return Subject{}, fmt.Errorf("%w or local name: %.32q; %s", eris.ErrMalformed, ref, hint)
}
