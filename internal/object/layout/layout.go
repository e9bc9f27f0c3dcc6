// Package layout says which object holds a block, in stores that keep one object
// for each. The directory, HTTP and S3 stores all go by it, so a directory that is
// uploaded as it stands can be read from a web server or a bucket.
package layout

import (
	"encoding/base32"
	"fmt"
	"path"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
)

// A Layout maps the reference of a block to the name of its object.
type Layout int32

// The layouts. REF is the reference in Base32.
const (
	Sharded Layout = iota // REF[0:2]/REF
	Flat                  // REF
	Nested                // REF[0:3]/REF[3:6]/REF[6:9]/REF[9:]

	// Count is the number of layouts.
	Count = 3
)

var names = [Count]string{"sharded", "flat", "nested"}

// Parse reads the form that [Layout.String] writes.
func Parse(text string) (Layout, error) {
	for l, name := range names {
		if text == name {
			return Layout(l), nil
		}
	}
	return 0, fmt.Errorf("unknown layout %q: use sharded, flat or nested", text)
}

func (l Layout) String() string { return names[l] }

// MaxNameLength is the length of the longest name that a layout gives.
const MaxNameLength = 55

// Name returns the name of a block's object.
func (l Layout) Name(ref eris.Reference) object.Name {
	var buf [MaxNameLength]byte
	return object.Name(l.AppendName(buf[:0], &ref))
}

var base32Text = base32.StdEncoding.WithPadding(base32.NoPadding)

// AppendName appends the name of a block's object to dst. It allocates nothing if
// dst has room for [MaxNameLength] more bytes.
func (l Layout) AppendName(dst []byte, ref *eris.Reference) []byte {
	var text [52]byte
	base32Text.Encode(text[:], ref[:])
	rest := text[:]
	switch l {
	case Sharded:
		dst = append(dst, text[0], text[1], '/')
	case Nested:
		for range 3 {
			dst = append(dst, rest[0], rest[1], rest[2], '/')
			rest = rest[3:]
		}
	}
	return append(dst, rest...)
}

// Block returns the block that some layout keeps under a name. It reports false
// for every other name, so that clean-up leaves other files alone.
func Block(name object.Name) (eris.Reference, bool) {
	if ref, err := eris.ParseReference(path.Base(string(name))); err == nil {
		return ref, name == Sharded.Name(ref) || name == Flat.Name(ref)
	}
	ref, err := eris.ParseReference(strings.ReplaceAll(string(name), "/", ""))
	return ref, err == nil && name == Nested.Name(ref)
}

// MayHoldBlocks reports whether some layout could keep blocks below a folder. A
// search for blocks need not enter the others.
func MayHoldBlocks(folder object.Name) bool {
	return len(folder) <= len("ABC/DEF/GHI") && len(path.Base(string(folder))) <= len("ABC")
}
