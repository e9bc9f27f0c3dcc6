package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/internal/files/textfile"
)

const maxExcludeFile = 16 << 20

// selectionFlags say what pack leaves out and what metadata it replaces.
type selectionFlags struct {
	exclude, excludeFrom []string
	mtime, owner         string
	skipUnreadable       bool
}

func (f *selectionFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.exclude, "exclude", nil, "leave out what matches `GLOB`: a name at any depth, or with a slash a path from the top; may be repeated")
	flags.StringArrayVar(&f.excludeFrom, "exclude-from", nil, "read such patterns from `FILE`, one a line; may be repeated")
	flags.StringVar(&f.mtime, "mtime", "", "give every entry this `TIME`: 2026-01-31, 2026-01-31T12:00:00Z or @SECONDS (UTC unless it has a zone)")
	flags.StringVar(&f.owner, "owner", "", "give every entry this `UID:GID`")
	flags.BoolVar(&f.skipUnreadable, "skip-unreadable", false, "leave out what cannot be read, and exit with 3")
}

func (f *selectionFlags) options(cmd *cobra.Command) (o pack.Options, err error) {
	o = pack.Options{Exclude: new(pack.Patterns), SkipUnreadable: f.skipUnreadable}
	for _, path := range f.excludeFrom {
		if err := readPatterns(o.Exclude, path); err != nil {
			return o, fmt.Errorf("--exclude-from: %w", err)
		}
	}
	for _, glob := range f.exclude {
		if err := o.Exclude.Add(glob); err != nil {
			return o, usageErrorf("--exclude: %w", err)
		}
	}
	if cmd.Flags().Changed("mtime") {
		if o.ModTime, err = parseTime(f.mtime); err != nil {
			return o, err
		}
	}
	if cmd.Flags().Changed("owner") {
		o.Owner, err = parseOwner(f.owner)
	}
	return o, err
}

// noteUnused warns of a pattern that matched nothing: what it was meant for is now published.
func (f *selectionFlags) noteUnused(cmd *cobra.Command, patterns *pack.Patterns) {
	for glob, path := range patterns.NearMisses() {
		notef(cmd, "the pattern %q matched nothing, not even %q: letter case counts, and so does how accents are encoded", glob, path)
	}
	for _, glob := range patterns.Unused() {
		if !utf8.ValidString(glob) {
			notef(cmd, "the pattern %q matched nothing, and is not UTF-8; if it is from a file, save that as UTF-8", glob)
		}
		if slices.Contains(f.exclude, glob) && strings.Contains(strings.TrimSuffix(glob, "/"), "/") {
			notef(cmd, "--exclude %q matched nothing; paths count from the top of what is packed", glob)
		}
	}
}

// readPatterns skips blank lines and comments. Space around a pattern counts only after a backslash.
func readPatterns(into *pack.Patterns, path string) error {
	text, err := textfile.Read(path, maxExcludeFile)
	if err != nil {
		return err
	}
	for i, line := range strings.Split(text, "\n") {
		glob := strings.TrimSpace(line)
		if strings.HasSuffix(glob, `\`) && strings.HasSuffix(line, " ") {
			glob += " "
		}
		if glob == "" || glob[0] == '#' {
			continue
		}
		if err := into.Add(glob); err != nil {
			return fmt.Errorf("%s, line %d: %w", path, i+1, err)
		}
	}
	return nil
}

func parseTime(text string) (*time.Time, error) {
	// Within these years, every format and filesystem in sight agrees on the seconds.
	const year1, year9999 = -62135596800, 253402300799
	if seconds, err := strconv.ParseInt(strings.TrimPrefix(text, "@"), 10, 64); err == nil && seconds >= year1 && seconds <= year9999 && !readsAsDate(text) {
		return new(time.Unix(seconds, 0)), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return &t, nil
		}
	}
	return nil, usageErrorf("--mtime takes a time such as 2026-01-31, 2026-01-31T12:00:00Z or @1769860800, not %q", text)
}

// readsAsDate reports whether a bare number is less likely to mean seconds than a date.
func readsAsDate(number string) bool {
	return slices.ContainsFunc([]string{"2006", "20060102", "200601021504"}, func(layout string) bool {
		_, err := time.Parse(layout, number)
		return err == nil
	})
}

func parseOwner(text string) (*pack.Owner, error) {
	user, group, _ := strings.Cut(text, ":")
	uid, userErr := strconv.ParseUint(user, 10, 32)
	gid, groupErr := strconv.ParseUint(group, 10, 32)
	if userErr != nil || groupErr != nil || uid == math.MaxUint32 || gid == math.MaxUint32 {
		return nil, usageErrorf("--owner takes two numbers such as 0:0, not %q", text)
	}
	return &pack.Owner{UID: uint32(uid), GID: uint32(gid)}, nil
}
