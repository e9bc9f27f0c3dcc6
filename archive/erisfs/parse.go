package erisfs

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
)

// CBOR's major types, and the bytes of items without a length.
const (
	majorUint  = 0
	majorArray = 4
	majorMap   = 5
	majorTag   = 6

	indefinite = 31
	breakByte  = "\xff"
)

// decoding takes names as bytes, whether they are stored as text or not.
var decoding, _ = cbor.DecOptions{ // fails only for options out of range
	UTF8: cbor.UTF8DecodeInvalid, ByteStringToString: cbor.ByteStringToStringAllowed, MaxArrayElements: archive.MaxDepth,
}.DecMode()

// entry is an entry of an index as stored.
type entry struct {
	// path joins the names with NULs, so that paths sort in tree order.
	path    string
	kind    kind
	lzip    bool
	size    int64 // unknownSize in version 1
	content eris.Capability
	target  string
}

const unknownSize = -1

// parser steps through the outer array and map by itself, because Go has no
// map with arrays for keys.
type parser struct {
	rest []byte
	size int
}

// open reads the head of an array or map. A count of -1 means that a break ends it.
func (p *parser) open(major byte) (count int64, ok bool) {
	if len(p.rest) == 0 || p.rest[0]>>5 != major {
		return 0, false
	}
	if p.rest[0]&indefinite == indefinite {
		p.rest = p.rest[1:]
		return -1, true
	}
	// With its major type cleared, the head decodes as an unsigned integer.
	head := bytes.Clone(p.rest[:min(len(p.rest), 9)])
	head[0] &= indefinite
	after, err := decoding.UnmarshalFirst(head, &count)
	p.rest = p.rest[len(head)-len(after):]
	return count, err == nil
}

// ends reports whether an array or map ends after done of its items.
func (p *parser) ends(count, done int64) (end bool) {
	if count >= 0 {
		return done == count
	}
	p.rest, end = bytes.CutPrefix(p.rest, []byte(breakByte))
	return end
}

func (p *parser) item() (item cbor.RawMessage, err error) {
	rest, err := decoding.UnmarshalFirst(p.rest, &item)
	if err != nil {
		return nil, fmt.Errorf("at byte %d it is cut short, over a limit or not sound CBOR (%s)", p.size-len(p.rest), err.Error())
	}
	p.rest = rest
	return item, nil
}

func unsigned(item []byte) (n int64, ok bool) {
	ok = len(item) > 0 && item[0]>>5 == majorUint && decoding.Unmarshal(item, &n) == nil
	return n, ok
}

func malformed(err error) error {
	return fmt.Errorf("%w: ERIS-FS index: %w", archive.ErrMalformed, err)
}

// parse reads an index that starts with Magic.
func parse(data []byte) (version int, entries []entry, err error) {
	p := parser{rest: data[len(Magic):], size: len(data)}
	count, isArray := p.open(majorArray)
	item, _ := p.item() // a missing item fails the check of the number below
	v, isNumber := unsigned(item)
	switch {
	case !isArray || !isNumber:
		return 0, nil, malformed(errors.New("it does not start with a version"))
	case v == 0:
		return 0, nil, fmt.Errorf("%w: ERIS-FS version 0 was withdrawn; encode the directory again with a newer tool", archive.ErrUnsupported)
	case v > 2:
		return 0, nil, fmt.Errorf("%w: ERIS-FS version %d; versions 1 and 2 can be read", archive.ErrUnsupported, v)
	}
	if entries, err = p.entries(); err != nil {
		return 0, nil, malformed(err)
	}
	if !p.ends(count, 2) || len(p.rest) > 0 {
		return 0, nil, malformed(fmt.Errorf("it should end at byte %d", p.size-len(p.rest)))
	}
	return int(v), entries, nil
}

func (p *parser) entries() (entries []entry, _ error) {
	count, ok := p.open(majorMap)
	if !ok {
		return nil, errors.New("no map of paths follows the version")
	}
	for !p.ends(count, int64(len(entries))) {
		if max(count, int64(len(entries))) > maxNodes {
			return nil, fmt.Errorf("it has over %d entries", maxNodes)
		}
		key, keyErr := p.item()
		value, valueErr := p.item()
		if err := cmp.Or(keyErr, valueErr); err != nil {
			return nil, err
		}
		path, err := parsePath(key)
		if err != nil {
			return nil, fmt.Errorf("entry %d: %w", len(entries)+1, err)
		}
		e, err := parseEntry(value)
		if err != nil {
			return nil, fmt.Errorf("entry %s: %w", quote(path), err)
		}
		e.path = path
		entries = append(entries, e)
	}
	return entries, nil
}

func quote(path string) string { return fmt.Sprintf("%.300q", strings.ReplaceAll(path, "\x00", "/")) }

// parseNames reads an array of names. Some writers of version 1 store one string
// with slashes instead, which it also reads.
func parseNames(item cbor.RawMessage) (names []string, wasText bool, err error) {
	if item[0]>>5 == majorArray {
		err = decoding.Unmarshal(item, &names)
	} else {
		var text string
		err = decoding.Unmarshal(item, &text)
		names, wasText = strings.SplitN(text, "/", archive.MaxDepth+1), true
	}
	if err != nil || len(names) == 0 || len(names) > archive.MaxDepth || wasText && len(names) == 1 && names[0] == "" {
		return nil, false, fmt.Errorf("a path is not a list of 1 to %d names", archive.MaxDepth)
	}
	return names, wasText, nil
}

func parsePath(item cbor.RawMessage) (string, error) {
	names, wasText, err := parseNames(item)
	if wasText && len(names) > 1 && (names[0] == "" || names[0] == ".") {
		names = names[1:]
	}
	for _, name := range names {
		if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
			return "", fmt.Errorf("in the path %.300q, %.300q cannot be a name", strings.Join(names, "/"), name)
		}
		if len(name) > archive.MaxName {
			return "", fmt.Errorf("in the path %.300q, a name is over %d bytes long", strings.Join(names, "/"), archive.MaxName)
		}
	}
	return strings.Join(names, "\x00"), err
}

func parseEntry(item cbor.RawMessage) (e entry, err error) {
	var parts []cbor.RawMessage
	if decoding.Unmarshal(item, &parts) != nil || len(parts) < 2 || len(parts) > 3 {
		return e, errors.New("it is not an array of two or three items")
	}
	k, ok := unsigned(parts[0])
	if !ok || k > int64(kindIndex) {
		return e, errors.New("its type is not a number from 0 to 3")
	}
	e.kind = kind(k)
	if e.kind == kindSymlink {
		e.target, err = parseTarget(parts[1])
		e.size = int64(len(e.target))
		return e, err
	}
	if err := e.content.UnmarshalCBOR(parts[1]); err != nil {
		return e, errors.New(err.Error()) // unwrapped, since eris.ErrMalformed would mean that the user's URN is wrong
	}
	switch {
	case e.kind == kindIndex:
	case len(parts) == 2:
		e.size = unknownSize
	default:
		err = e.parseLength(parts[2])
	}
	return e, err
}

func (e *entry) parseLength(item cbor.RawMessage) error {
	if tag := (cbor.RawTag{}); item[0]>>5 == majorTag && decoding.Unmarshal(item, &tag) == nil && tag.Number == lzipTag {
		item, e.lzip = tag.Content, true
	}
	var ok bool
	if e.size, ok = unsigned(item); !ok {
		return errors.New("its length is not a number below 2^63, plain or marked as lzip")
	}
	return nil
}

func parseTarget(item cbor.RawMessage) (string, error) {
	names, _, err := parseNames(item)
	target := cmp.Or(strings.Join(names, "/"), "/")
	if err == nil && (len(target) > archive.MaxTarget || strings.Contains(target, "\x00")) {
		err = fmt.Errorf("its target holds a NUL or is over %d bytes long", archive.MaxTarget)
	}
	return target, err
}
