package address

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/fxamacker/cbor/v2"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/durable"
)

const (
	// linkMagic is CBOR's self-describing tag, an array of four, and the tag and
	// length of a capability.
	linkMagic      = "\xd9\xd9\xf7\x84\xd9\x01\x14\x58\x42"
	capabilitySize = 66

	selfDescribedTag = 55799
	maxLinkDepth     = 32
)

// A link is the content of a link file.
type link struct {
	_          struct{} `cbor:",toarray"`
	Capability eris.Capability
	Size       uint64
	MIME       string
	Attributes cbor.RawMessage
}

// The major types of CBOR, in the top bits of an item's first byte.
const (
	cborNumber = 0
	cborMap    = 5
)

// isLink tells a link file from a bundle that starts with a capability: no
// element of a bundle is a number.
func isLink(raw []byte) bool {
	size := len(linkMagic) + capabilitySize
	return bytes.HasPrefix(raw, []byte(linkMagic)) && (len(raw) <= size || raw[size]>>5 == cborNumber)
}

func parseLink(raw []byte) (eris.Capability, error) {
	decoder, err := cbor.DecOptions{MaxNestedLevels: maxLinkDepth}.DecMode()
	if err != nil {
		return eris.Capability{}, err
	}
	var l link
	switch err := decoder.Unmarshal(raw, &l); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return eris.Capability{}, fmt.Errorf("%w: the link file is cut short at byte %d; copy it again", eris.ErrMalformed, len(raw))
	case errors.Is(err, eris.ErrMalformed):
		return eris.Capability{}, err
	case err != nil:
		return eris.Capability{}, fmt.Errorf("%w: the link file is damaged after its capability: %w", eris.ErrMalformed, err)
	case len(l.Attributes) == 0 || l.Attributes[0]>>5 != cborMap:
		return eris.Capability{}, fmt.Errorf("%w: the link file's fourth element is not a map", eris.ErrMalformed)
	}
	return l.Capability, nil
}

// CheckLink says what would make WriteLink refuse, so that a command can ask
// before it does its work.
func CheckLink(path string, version eris.Version) error {
	if version == eris.V01 {
		return errors.New("a link file cannot hold an ERIS 0.1 capability; choose another encoding, or keep the URN")
	}
	if _, err := durable.Target(path); err != nil {
		return err
	}
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		_, err = os.Stat(filepath.Dir(path))
		return in("cannot write the link file "+path, err)
	}
	if err != nil {
		return err
	}
	if info.Mode().IsRegular() {
		if _, kind, _ := readFile(path); info.Size() == 0 || kind == linkForm {
			return nil
		}
	}
	return fmt.Errorf("%s exists and is not a link file; remove it or choose another name", path)
}

// WriteLink writes a link file for content of size bytes, in one step and for its
// owner alone, since it holds the key. It replaces only a link file or an empty
// one. No MIME type means application/octet-stream.
func WriteLink(path string, c eris.Capability, size int64, mime string) error {
	if err := CheckLink(path, c.Version); err != nil {
		return err
	}
	data, err := cbor.Marshal(cbor.Tag{Number: selfDescribedTag, Content: link{
		Capability: c, Size: uint64(size), MIME: cmp.Or(mime, "application/octet-stream"), Attributes: []byte{cborMap << 5},
	}})
	if err != nil {
		return err
	}
	path, err = durable.Target(path)
	if err != nil {
		return err
	}
	draft := filepath.Join(filepath.Dir(path), ".link-"+rand.Text())
	return in("cannot write the link file "+path, durable.Replace(path, draft, data, 0o600))
}
