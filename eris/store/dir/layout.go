package dir

import (
	"encoding/base32"
	"fmt"

	"github.com/erisfs/erisfs/eris"
)

// A Layout says where in the directory the file of a block lies.
type Layout int32

// The layouts. REF is the reference in Base32.
const (
	Sharded Layout = iota // REF[0:2]/REF
	Flat                  // REF
	Nested                // REF[0:3]/REF[3:6]/REF[6:9]/REF[9:]

	layouts = 3
)

var layoutNames = [layouts]string{"sharded", "flat", "nested"}

// ParseLayout reads the form that [Layout.String] writes.
func ParseLayout(text string) (Layout, error) {
	for l, known := range layoutNames {
		if text == known {
			return Layout(l), nil
		}
	}
	return 0, fmt.Errorf("unknown layout %q: use sharded, flat or nested", text)
}

func (l Layout) String() string { return layoutNames[l] }

// Path returns the name of a block's file, relative to the directory and with
// slashes.
func (l Layout) Path(ref eris.Reference) string {
	var n name
	n.set(l, &ref)
	return n.String()
}

// A name is a path relative to the directory. It ends in a zero byte and needs
// no allocation, so that it can go to a system call as it is.
type name struct {
	bytes [64]byte
	len   int
	base  int // where the last element starts
}

var base32Text = base32.StdEncoding.WithPadding(base32.NoPadding)

func (n *name) set(l Layout, ref *eris.Reference) {
	var text [52]byte
	base32Text.Encode(text[:], ref[:])
	path, rest := n.bytes[:0], text[:]
	switch l {
	case Sharded:
		path = append(path, text[0], text[1], '/')
	case Nested:
		for range 3 {
			path, rest = append(path, rest[0], rest[1], rest[2], '/'), rest[3:]
		}
	}
	n.base = len(path)
	n.setBase(rest)
}

// setBase replaces the last element.
func (n *name) setBase(base []byte) {
	n.len = n.base + copy(n.bytes[n.base:len(n.bytes)-1], base)
	n.bytes[n.len] = 0
}

func (n *name) String() string { return string(n.bytes[:n.len]) }
