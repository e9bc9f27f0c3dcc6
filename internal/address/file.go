package address

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/bundle"
	"github.com/erisfs/erisfs/internal/files/textfile"
)

// maxFile bounds a file that holds a capability, unless it is a bundle that can
// be read in place.
const maxFile = 1 << 20

// A form is a kind of file that holds a capability.
type form int

const (
	textForm form = iota
	linkForm
	bundleForm
)

func readFile(path string) (eris.Capability, form, error) {
	f, err := os.Open(path)
	if err != nil {
		if lower := strings.ToLower(path); strings.Contains(lower, "urn:eris") || strings.Contains(lower, "magnet:") {
			err = fmt.Errorf("%w: @ goes before the name of a file; give a URN or a link without it", eris.ErrMalformed)
		}
		return eris.Capability{}, 0, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return eris.Capability{}, 0, err
	}
	if info.Mode().IsRegular() && info.Size() > maxFile {
		start := make([]byte, 1)
		if _, err := f.ReadAt(start, 0); err == nil && opensCBOR(start[0]) {
			c, err := readBundle(f, info.Size())
			return c, bundleForm, in(path, err)
		}
	}
	c, kind, err := readStream(f)
	return c, kind, in(path, err)
}

func readStream(r io.Reader) (eris.Capability, form, error) {
	raw, err := textfile.ReadBytes(r, maxFile)
	if err != nil {
		return eris.Capability{}, 0, err
	}
	if isLink(raw) {
		c, err := parseLink(raw)
		return c, linkForm, err
	}
	if len(raw) > 0 && opensCBOR(raw[0]) && !isText(raw) {
		c, err := readBundle(bytes.NewReader(raw), int64(len(raw)))
		return c, bundleForm, err
	}
	c, err := readText(raw)
	return c, textForm, err
}

// opensCBOR reports whether a bundle may start with b: a byte string, an array, a
// map or a tag.
func opensCBOR(b byte) bool { return b >= 0x58 && b <= 0x5f || b >= 0x80 && b <= 0xdb }

// isText tells text from a bundle that starts with the same byte. Text that
// starts so has an underscore or a quotation mark first, and no control byte.
func isText(raw []byte) bool {
	return raw[0] < 0xd9 && !bytes.ContainsFunc(raw, func(r rune) bool { return r < '\t' }) &&
		(utf8.Valid(raw) || bytes.Contains(bytes.ToLower(raw), []byte("urn:")))
}

func readText(raw []byte) (eris.Capability, error) {
	text, err := textfile.Decode(raw)
	switch n := strings.Count(strings.ToLower(text), "urn:eris"); {
	case err != nil:
		return eris.Capability{}, err
	case strings.TrimSpace(text) == "":
		return eris.Capability{}, fmt.Errorf("%w: it is empty", eris.ErrMalformed)
	case n > 1 && !strings.Contains(strings.ToLower(text), "magnet:"):
		return eris.Capability{}, fmt.Errorf("%w: it holds %d URNs; keep one", eris.ErrMalformed, n)
	}
	// Bytes outside UTF-8 are the quotes and spaces of some code page.
	return parseText(strings.ToValidUTF8(text, " "))
}

func readBundle(file io.ReaderAt, size int64) (eris.Capability, error) {
	all, err := bundle.Capabilities(file, size)
	switch {
	case errors.Is(err, bundle.ErrMalformed):
		return eris.Capability{}, fmt.Errorf("%w: it is not text, not a link file, and %w", eris.ErrMalformed, err)
	case err != nil:
		return eris.Capability{}, err
	case len(all) == 0:
		return eris.Capability{}, fmt.Errorf("%w: this bundle holds no key; give the URN, and the bundle with --store", eris.ErrMalformed)
	case len(all) > 1:
		return eris.Capability{}, fmt.Errorf("%w: this bundle holds %d keys; give the URN of one, and the bundle with --store", eris.ErrMalformed, len(all))
	}
	return all[0], nil
}
