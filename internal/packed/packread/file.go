package packread

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// maxFileSize bounds what is downloaded of a file whose host ignores ranges.
const maxFileSize = 1 << 40

// FileOptions configures a [File].
type FileOptions struct {
	// Local, NewSpool and IgnoresRange are as in [Options].
	Local        bool
	NewSpool     func() (Spool, error)
	IgnoresRange func()
}

// A File is an object.Reader and a [Lister] of the objects in an .erispack file.
type File struct {
	host  *Host
	name  object.Name
	local bool

	loading  turn // guards the rest
	members  map[object.Name]format.Member
	loadedAt time.Time
}

// OpenFile returns the File that is one of some objects. It makes no request.
func OpenFile(objects object.Reader, name object.Name, o FileOptions) *File {
	limit := func(object.Name) int64 {
		if o.Local {
			return 0
		}
		return maxFileSize
	}
	host := NewHost(objects, HostOptions{Limit: limit, NewSpool: o.NewSpool, IgnoresRange: o.IgnoresRange})
	return &File{host: host, name: name, local: o.Local, loading: newTurn()}
}

// Close ends any download of the file.
func (f *File) Close() { f.host.Close() }

// Members returns the directory, which the caller must not change. With fresh it
// is read again, unless a remote one has only just been.
func (f *File) Members(ctx context.Context, fresh bool) (map[object.Name]format.Member, error) {
	if err := f.loading.take(ctx); err != nil {
		return nil, err
	}
	defer f.loading.give()
	if f.members != nil && (!fresh || !f.local && time.Since(f.loadedAt) < remoteMapPause) {
		return f.members, nil
	}
	members, err := f.load(ctx, f.members != nil)
	if err != nil {
		return nil, err
	}
	f.members, f.loadedAt = map[object.Name]format.Member{}, time.Now()
	for _, m := range members {
		f.members[m.Name] = m
	}
	return f.members, nil
}

func (f *File) load(ctx context.Context, fresh bool) ([]format.Member, error) {
	start, err := f.host.Fetch(ctx, f.name, object.Range{Length: format.FileHeadLen, Fresh: fresh})
	if err != nil || len(start) == 0 {
		return nil, err
	}
	directory, data, err := format.ParseFileHead(start)
	if err != nil {
		return nil, fmt.Errorf("%w: %s is %w", eris.ErrDamaged, f.name, err)
	}
	if data == nil && directory.Length > 0 {
		if data, err = f.host.Fetch(ctx, f.name, object.Range{Offset: directory.Offset, Length: directory.Length, Fresh: fresh}); err != nil {
			return nil, err
		}
	}
	members, err := format.ParseDirectory(directory, data)
	if err != nil {
		return nil, formatError(f.name, err)
	}
	return members, nil
}

// Open implements object.Reader.
func (f *File) Open(ctx context.Context, name object.Name, r object.Range) (object.Body, error) {
	if err := name.Check(); err != nil {
		return object.Body{}, err
	}
	members, err := f.Members(ctx, r.Fresh)
	if _, found := members[name]; err == nil && !found {
		members, err = f.Members(ctx, true)
	}
	if err != nil {
		return object.Body{}, err
	}
	m, found := members[name]
	if !found {
		return object.Body{}, fmt.Errorf("%w from %s", eris.ErrMissing, f.name)
	}
	return f.OpenMember(ctx, m, r)
}

// OpenMember is Open for a member that the directory need not list yet.
func (f *File) OpenMember(ctx context.Context, m format.Member, r object.Range) (object.Body, error) {
	length := max(m.Size-r.Offset, 0)
	if r.Length != object.ToEnd {
		length = min(length, r.Length)
	}
	if length == 0 {
		return object.Body{ReadCloser: io.NopCloser(strings.NewReader("")), Offset: r.Offset, Size: m.Size}, nil
	}
	body, err := f.host.Open(ctx, f.name, object.Range{Offset: m.Offset + r.Offset, Length: length, Fresh: r.Fresh})
	if err != nil {
		return body, err
	}
	// In a file that is cut short, so is the member.
	size := int64(-1)
	if body.Size >= 0 {
		size = max(min(m.Size, body.Size-m.Offset), 0)
	}
	return object.Body{ReadCloser: body.ReadCloser, Offset: r.Offset, Size: size}, nil
}

// List implements [Lister].
func (f *File) List(ctx context.Context, folder object.Name, yield func(object.Info) error) error {
	members, err := f.Members(ctx, true)
	if err != nil {
		return err
	}
	return ListMembers(members, folder, yield)
}

// ListMembers passes the members below a folder to yield, and stops at the first error.
func ListMembers(members map[object.Name]format.Member, folder object.Name, yield func(object.Info) error) error {
	if err := folder.Check(); err != nil && folder != "" {
		return err
	}
	for name, m := range members {
		if folder != "" && !strings.HasPrefix(string(name), string(folder)+"/") {
			continue
		}
		if err := yield(object.Info{Name: name, Size: m.Size}); err != nil {
			return err
		}
	}
	return nil
}
