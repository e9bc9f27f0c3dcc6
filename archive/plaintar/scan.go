package plaintar

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"strings"
	"time"

	"github.com/erisfs/erisfs/archive"
)

// member is one entry of a tar, with its extended headers applied.
type member struct {
	name string
	// hardLink means that the member is another name for details.Target.
	hardLink bool
	attr     archive.Attr
	details  archive.Details
	offset   int64 // of its data
}

// scanner reads the headers of a tar. Package archive/tar will not do, since it
// reports neither where data lies nor where the holes are.
type scanner struct {
	in     *window
	pos    int64
	global records
	budget *budget
	name   string // of the member being read, once known
}

// extensionFlags mark PAX records, long names and targets, and a volume's label.
const extensionFlags = "xXgLKV"

// next returns the next member, or io.EOF at the end marker.
func (s *scanner) next(ctx context.Context) (member, error) {
	s.name = ""
	pax := records{}
	maps.Copy(pax, s.global)
	for {
		h, err := s.header(ctx)
		if err != nil {
			return member{}, err
		}
		if strings.IndexByte(extensionFlags, h.flag()) < 0 {
			return s.member(ctx, &h, pax)
		}
		if err := s.extension(ctx, &h, pax); err != nil {
			return member{}, err
		}
	}
}

func (s *scanner) header(ctx context.Context) (header, error) {
	h, err := s.in.block(ctx, s.pos)
	switch {
	case err != nil:
		return header{}, err
	case *h == header{}:
		return header{}, s.end(ctx)
	case !IsHeader(h[:]):
		return header{}, fmt.Errorf("the header at byte %d is damaged", s.pos)
	}
	s.pos += HeaderSize
	return *h, s.budget.spend(1, 0)
}

// end distinguishes the end marker, two blocks of zeros, from one header that was zeroed.
func (s *scanner) end(ctx context.Context) error {
	h, err := s.in.block(ctx, s.pos+HeaderSize)
	switch {
	case errors.Is(err, errCut), err == nil && *h == header{}:
		return io.EOF
	case err == nil:
		return fmt.Errorf("the header at byte %d is all zeros, yet more follows", s.pos)
	}
	return err
}

// extension reads a header that describes the next member, or all that follow.
func (s *scanner) extension(ctx context.Context, h *header, pax records) error {
	var f fields
	size := f.number("extended header's size", h[124:136], 0, maxExtension)
	if f.err != nil {
		return f.err
	}
	var data []byte
	for ; int64(len(data)) < size; s.pos += HeaderSize {
		b, err := s.in.block(ctx, s.pos)
		if err != nil {
			return err
		}
		data = append(data, b[:min(HeaderSize, size-int64(len(data)))]...)
	}
	switch h.flag() {
	case 'L':
		pax["path"] = cString(data)
	case 'K':
		pax["linkpath"] = cString(data)
	case 'g':
		f.err = errors.Join(s.global.parse(string(data)), pax.parse(string(data)))
	case 'x', 'X':
		f.err = pax.parse(string(data))
	}
	if s.global.size() > maxGlobal || pax.size() > maxExtension {
		f.failf("its PAX records are over the limit of %d bytes if global, or else %d", maxGlobal, maxExtension)
	}
	return f.err
}

var typeOfFlag = map[byte]archive.Type{
	'2': archive.TypeSymlink, '3': archive.TypeChar, '4': archive.TypeBlock, '5': archive.TypeDir, '6': archive.TypeFIFO,
	'D': archive.TypeDir, // with a listing for incremental backups as its data
}

func (s *scanner) member(ctx context.Context, h *header, pax records) (member, error) {
	var f fields
	number := func(key string, field []byte, most int64) int64 {
		if text := pax[key]; text != "" {
			return f.decimal(key, text, most)
		}
		return f.number(key, field, 0, most)
	}
	s.name = cmp.Or(pax["GNU.sparse.name"], pax["path"], h.name())
	m := member{name: s.name, hardLink: h.flag() == '1', attr: archive.Attr{
		Type: cmp.Or(typeOfFlag[h.flag()], archive.TypeFile), // POSIX reads unknown types as files
		Perm: archive.Perm(f.number("mode", h[100:108], 0, math.MaxInt64) & 0o7777),
		UID:  uint32(number("uid", h[108:116], math.MaxUint32)),
		GID:  uint32(number("gid", h[116:124], math.MaxUint32)),
	}}
	if text := pax["mtime"]; text != "" {
		m.attr.ModTime = f.time(text)
	} else {
		m.attr.ModTime = time.Unix(f.number("time", h[136:148], -maxSeconds, maxSeconds), 0)
	}
	m.details.Xattrs = pax.xattrs(&f)
	var stored int64
	switch h.flag() {
	case '1', '2':
		m.details.Target = strings.Clone(cmp.Or(pax["linkpath"], cString(h[157:257])))
		m.attr.Size = int64(len(m.details.Target))
	case '3', '4':
		m.attr.Major = uint32(number("SCHILY.devmajor", h[329:337], math.MaxUint32))
		m.attr.Minor = uint32(number("SCHILY.devminor", h[337:345], math.MaxUint32))
	case '5', '6':
	case 'M':
		f.failf("it continues a file from another volume; extract the volumes with tar")
	default:
		stored = number("size", h[124:136], maxFileSize)
		if strings.HasSuffix(m.name, "/") {
			m.attr.Type = archive.TypeDir
		}
	}
	if f.err != nil {
		return m, f.err
	}
	return m, s.data(ctx, h, pax, &m, stored)
}

// data finds a member's data, and moves past it.
func (s *scanner) data(ctx context.Context, h *header, pax records, m *member, stored int64) (err error) {
	if m.attr.Type == archive.TypeFile && !m.hardLink {
		m.attr.Size = stored
		if stored, err = s.holes(ctx, h, pax, m, stored); err != nil {
			return err
		}
		m.offset, m.attr.DataSize = s.pos, stored
	}
	if padded(stored) > s.in.src.Size()-s.pos {
		return errCut
	}
	s.pos += padded(stored)
	return nil
}
