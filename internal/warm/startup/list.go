// Package startup handles start-up lists, which say what a program reads when it
// starts so that a mount can fetch it in one go.
//
// A [List] is text: paths and ranges in the order first read. It can be edited,
// and fits any version of a tree. A [Recorder] makes one from the reads of a mount.
// [List.Resolve] finds it in one tree, as ranges of inodes, which is also the form
// that a container stores. [Spans] turns those into the stored content to fetch,
// and a [Trigger] says when to begin.
package startup

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/textfile"
)

// maxText bounds the length of a list's file, and maxPath that of a path in it.
const maxText, maxPath = 64 << 20, 64 << 10

// An Entry is a range of a file, or the names in a directory.
type Entry struct {
	// Path starts at the root of the archive.
	Path string
	// A Length of 0 means all of the file.
	Offset, Length int64
}

// A List has entries in the order in which they are needed.
type List []Entry

// Read reads the list in a file.
func Read(path string) (List, error) {
	text, err := textfile.Read(path, maxText)
	if err != nil {
		return nil, err
	}
	list, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return list, nil
}

// Parse reads a list. Each line has a path, and may end in a range, as in
// "lib/libc.so 4096+8192". A path in double quotes may have the escapes of a Go
// string. Empty lines and those that start with # are left out.
func Parse(text string) (List, error) {
	list := List{}
	number := 0
	for line := range strings.Lines(text) {
		number++
		line = strings.TrimFunc(line, isBlank)
		if line == "" || line[0] == '#' {
			continue
		}
		if len(list) == archive.MaxStartupRanges {
			return nil, fmt.Errorf("it has over %d entries; leave out those that are needed last", archive.MaxStartupRanges)
		}
		e, err := parseLine(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		list = append(list, e)
	}
	return list, nil
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' }

var rangeText = regexp.MustCompile(`^([0-9]+)\+([0-9]+)$`)

// cutRange splits off the last word of a line, if it looks like a range.
func cutRange(line string) (path string, numbers []string) {
	path = strings.TrimRightFunc(line, func(r rune) bool { return !isBlank(r) })
	match := rangeText.FindStringSubmatch(line[len(path):])
	if path == "" || match == nil {
		return line, nil
	}
	return strings.TrimRightFunc(path, isBlank), match[1:]
}

func parseLine(line string) (Entry, error) {
	path, numbers := cutRange(line)
	if strings.HasPrefix(path, `"`) {
		unquoted, err := strconv.Unquote(path)
		if err != nil {
			return Entry{}, errors.New(`a path in quotes must end in one, and have \" and \\ for those characters`)
		}
		path = unquoted
	} else if strings.Contains(path, "\t") {
		return Entry{}, errors.New("after a path and a tab comes a range in bytes, OFFSET+LENGTH, as in 4096+8192")
	}
	switch {
	case strings.Contains(path, "\x00"):
		return Entry{}, errors.New("the path holds a NUL; give one path on each line")
	case len(path) > maxPath:
		return Entry{}, fmt.Errorf("the path is longer than %d bytes", maxPath)
	case numbers == nil:
		return Entry{Path: path}, nil
	}
	offset, offsetErr := strconv.ParseInt(numbers[0], 10, 64)
	length, lengthErr := strconv.ParseInt(numbers[1], 10, 64)
	if offsetErr != nil || lengthErr != nil || length == 0 || length > math.MaxInt64-offset {
		return Entry{}, errors.New("the range is empty or too large; leave it out for all of the file")
	}
	return Entry{path, offset, length}, nil
}

// String returns the list as [Parse] reads it.
func (l List) String() string {
	var text []byte
	for _, e := range l {
		if needsQuotes(e.Path) {
			text = strconv.AppendQuote(text, e.Path)
		} else {
			text = append(text, e.Path...)
		}
		if e.Length > 0 {
			text = fmt.Appendf(text, "\t%d+%d", e.Offset, e.Length)
		}
		text = append(text, '\n')
	}
	return string(text)
}

// MarshalText keeps paths that are not UTF-8 intact in JSON.
func (l List) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText is [Parse].
func (l *List) UnmarshalText(text []byte) (err error) {
	*l, err = Parse(string(text))
	return err
}

func needsQuotes(path string) bool {
	_, numbers := cutRange(path)
	return path == "" || path[0] == '"' || path[0] == '#' || numbers != nil || strings.TrimFunc(path, isBlank) != path ||
		!utf8.ValidString(path) || strings.ContainsFunc(path, func(r rune) bool { return !strconv.IsPrint(r) })
}
