package dir

import (
	"bytes"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object/layout"
)

// A Layout says where in the directory the file of a block lies.
type Layout int32

// The layouts. REF is the reference in Base32.
const (
	Sharded = Layout(layout.Sharded) // REF[0:2]/REF
	Flat    = Layout(layout.Flat)    // REF
	Nested  = Layout(layout.Nested)  // REF[0:3]/REF[3:6]/REF[6:9]/REF[9:]
)

// ParseLayout reads the form that [Layout.String] writes.
func ParseLayout(text string) (Layout, error) {
	l, err := layout.Parse(text)
	return Layout(l), err
}

func (l Layout) String() string { return layout.Layout(l).String() }

// Path returns the name of a block's file, relative to the directory and with
// slashes.
func (l Layout) Path(ref eris.Reference) string { return string(layout.Layout(l).Name(ref)) }

// A name is a path relative to the directory. It ends in a zero byte and needs
// no allocation, so that it can go to a system call as it is.
type name struct {
	bytes [64]byte
	len   int
	base  int // where the last element starts
}

func (n *name) set(l Layout, ref *eris.Reference) {
	path := layout.Layout(l).AppendName(n.bytes[:0], ref)
	n.base, n.len = bytes.LastIndexByte(path, '/')+1, len(path)
	n.bytes[n.len] = 0
}

// setBase replaces the last element.
func (n *name) setBase(base []byte) {
	n.len = n.base + copy(n.bytes[n.base:len(n.bytes)-1], base)
	n.bytes[n.len] = 0
}

func (n *name) String() string { return string(n.bytes[:n.len]) }
