package ipfs

import (
	"encoding/base32"

	"github.com/erisfs/erisfs/eris"
)

// cidPrefix says CID version 1, codec raw, and a BLAKE2b-256 digest of 32 bytes.
const cidPrefix = "\x01\x55\xa0\xe4\x02\x20"

// emptyCID holds its empty content inline, so every server has it.
const emptyCID = "bafkqaaa"

var lowerBase32 = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// CID returns the name under which IPFS knows a block.
func CID(ref eris.Reference) string {
	return "b" + lowerBase32.EncodeToString(append([]byte(cidPrefix), ref[:]...))
}
