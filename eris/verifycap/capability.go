// Package verifycap makes capabilities that can check, copy and repair ERIS
// content, and cannot read it.
//
// The references of content lie inside its encrypted tree, next to the keys. So
// whoever can read the content writes the references alone to a shadow [List],
// which is ERIS content itself. A [Capability] decrypts that list and nothing else.
package verifycap

import (
	"fmt"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/internal/captext"
)

const kind = "verify"

// BinaryLen is the length of a capability's binary form.
const BinaryLen = 66

// Capability names a shadow list.
type Capability struct {
	// List reads the shadow list. It is an ERIS 1.0 capability.
	List eris.Capability
}

// Is reports whether text is meant as a verify capability, valid or not.
func Is(text string) bool { return captext.Kind(text) == kind }

// Parse reads what [Capability.URN] writes, as tolerantly as eris.ParseURN.
func Parse(text string) (Capability, error) {
	var c Capability
	body, err := captext.Parse(text, kind, BinaryLen)
	if err == nil {
		err = c.UnmarshalBinary(body)
	}
	return c, err
}

// URN returns the capability as text.
func (c Capability) URN() string {
	body, _ := c.MarshalBinary() // An invalid capability gives a text that Parse refuses.
	return captext.Format(kind, body)
}

// String names the capability without giving it away, for logs and errors.
func (c Capability) String() string { return kind + "-" + c.List.Root.String()[:12] }

// MarshalBinary returns the binary form of the list's capability.
func (c Capability) MarshalBinary() ([]byte, error) {
	if err := checkVersion(c.List); err != nil {
		return nil, err
	}
	return c.List.MarshalBinary()
}

// UnmarshalBinary reads what MarshalBinary writes.
func (c *Capability) UnmarshalBinary(b []byte) error {
	var list eris.Capability
	if err := list.UnmarshalBinary(b); err != nil {
		return err
	}
	if err := checkVersion(list); err != nil {
		return err
	}
	c.List = list
	return nil
}

func checkVersion(list eris.Capability) error {
	if list.Version != eris.V10 {
		return fmt.Errorf("%w: a shadow list is encoded with ERIS 1.0", eris.ErrMalformed)
	}
	return nil
}
