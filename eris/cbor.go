package eris

import (
	"fmt"

	"github.com/fxamacker/cbor/v2"
)

const capabilityTag = 276

// MarshalCBOR returns the binary form under CBOR tag 276, which ERIS 0.1 lacks.
func (c Capability) MarshalCBOR() ([]byte, error) {
	if c.Version == V01 {
		return nil, fmt.Errorf("%w: ERIS 0.1 has no CBOR form", ErrMalformed)
	}
	b, err := c.MarshalBinary()
	if err != nil {
		return nil, err
	}
	return cbor.Marshal(cbor.Tag{Number: capabilityTag, Content: b})
}

// UnmarshalCBOR reads what MarshalCBOR writes, in any valid CBOR encoding.
func (c *Capability) UnmarshalCBOR(data []byte) error {
	var (
		tag cbor.RawTag
		b   cbor.ByteString
	)
	if cbor.Unmarshal(data, &tag) != nil || tag.Number != capabilityTag ||
		cbor.Unmarshal(tag.Content, &b) != nil || len(b) != binaryLen {
		return fmt.Errorf("%w: it is not CBOR tag %d on %d bytes", ErrMalformed, capabilityTag, binaryLen)
	}
	return c.UnmarshalBinary(b.Bytes())
}
