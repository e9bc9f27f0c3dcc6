package archive

import (
	"context"
	"errors"
	"time"

	"github.com/erisfs/erisfs/eris"
)

// Errors of a Tree. Any other comes from its Source, and says nothing about
// whether a name exists.
var (
	// ErrNotFound means that a tree certainly has no such name or inode.
	ErrNotFound = errors.New("no such file or directory in the archive")
	// ErrNotDir means that a directory was needed.
	ErrNotDir = errors.New("not a directory")
	// ErrNotFile means that a regular file was needed.
	ErrNotFile = errors.New("not a regular file")
	// ErrFormat means that content is not of the kind that was tried.
	ErrFormat = errors.New("content is in another format")
	// ErrMalformed means that content is of the kind, and breaks its rules or limits.
	ErrMalformed = errors.New("malformed archive")
	// ErrUnsupported means that content needs a version or feature that this reader lacks.
	ErrUnsupported = errors.New("unsupported archive")
)

// Limits that every Tree keeps to, refusing content beyond them.
const (
	// MaxName is the length of the longest name, in bytes.
	MaxName = 1024
	// MaxTarget is the length of the longest symlink target, in bytes.
	MaxTarget = 4095
	// MaxDepth is the greatest number of names in a path.
	MaxDepth = 4096
)

// A Tree is an immutable directory tree, read lazily. It is safe for
// concurrent use. Names and targets are bytes, not necessarily UTF-8; a name is
// never empty, "." or "..", and holds neither a slash nor a NUL. A directory has
// one parent, so walks end.
type Tree interface {
	// Info describes the whole tree, without reading anything.
	Info() Info
	// Stat returns the attributes of an inode.
	Stat(ctx context.Context, ino Ino) (Attr, error)
	// Lookup finds a name in a directory.
	Lookup(ctx context.Context, dir Ino, name string) (Attr, error)
	// ReadDir passes a directory's entries to yield, in byte order of their
	// names and leaving out the first skip, until yield returns false.
	ReadDir(ctx context.Context, dir Ino, skip int64, yield func(Entry) bool) error
	// Details returns the parts of an inode that vary in length. The caller
	// must not change them.
	Details(ctx context.Context, ino Ino) (Details, error)
	// ReadAt reads a regular file as io.ReaderAt does. Holes read as zeros.
	ReadAt(ctx context.Context, ino Ino, p []byte, off int64) (int, error)
	// Locate returns the ERIS content that holds the data of an inode.
	Locate(ctx context.Context, ino Ino) ([]Span, error)
	// Needs passes to yield all that the tree needs of other ERIS content than
	// its own, to read every inode. It stops at the first error from yield.
	Needs(ctx context.Context, yield func(Span) error) error
}

// A Source is the decoded content that a Tree is read from. An *eris.Reader is one.
type Source interface {
	// ReadAt reads as io.ReaderAt does.
	ReadAt(ctx context.Context, p []byte, off int64) (int, error)
	// Prefetch says that a range will probably be read soon. It does not wait.
	Prefetch(off, length int64)
	Size() int64
	// Capability names the content. It is zero for content outside ERIS.
	Capability() eris.Capability
}

// An Opener opens other content that a Tree points to.
type Opener func(ctx context.Context, c eris.Capability) (Source, error)

// Span is a range of some ERIS content. It may reach past the end: offset 0
// and length math.MaxInt64 mean all of it.
type Span struct {
	Content        eris.Capability
	Offset, Length int64
}

// Ino numbers an inode within its tree. The same content always gives the same numbers.
type Ino uint64

// Root is the inode of the top directory.
const Root Ino = 1

// Type is the type of an inode.
type Type uint8

// The types of inode. The container stores these values.
const (
	TypeFile Type = iota + 1
	TypeDir
	TypeSymlink
	TypeFIFO
	TypeSocket
	TypeChar
	TypeBlock
)

// String names the type in words.
func (t Type) String() string {
	if t < TypeFile || t > TypeBlock {
		return "unknown"
	}
	return [...]string{"file", "directory", "symlink", "fifo", "socket", "character device", "block device"}[t-TypeFile]
}

// Perm is the 12 permission bits of POSIX, with set-user-ID at 0o4000.
type Perm uint16

// Attr is what stat reports of an inode.
type Attr struct {
	Ino Ino
	// Parent is the directory that holds a directory; Root holds itself. For other
	// inodes it is a directory that has a name for them, or 0 if that is not known.
	Parent   Ino
	Type     Type
	Perm     Perm
	UID, GID uint32
	// Links counts an inode's names; for a directory, 2 and its subdirectories,
	// or 1 where those are not known yet.
	Links   uint32
	ModTime time.Time
	// Size is a file's length, or that of a symlink's target; otherwise 0.
	Size int64
	// DataSize is a file's length without its holes; otherwise 0.
	DataSize     int64
	Major, Minor uint32
}

// Entry is a name in a directory.
type Entry struct {
	Name string
	Attr
}

// Details is what an inode has besides its Attr and its data.
type Details struct {
	// Target is where a symlink points.
	Target string
	// Xattrs are in byte order of their names.
	Xattrs []Xattr
	// Extents are the parts of a file that hold data, in order and not
	// touching. They count only if the file has holes: DataSize < Size.
	Extents []Extent
}

// Xattr is an extended attribute. ACLs and file capabilities are among them.
type Xattr struct{ Name, Value string }

// Extent is a range of a file.
type Extent struct{ Offset, Length int64 }

// Format names a kind of Tree.
type Format string

// The kinds of Tree.
const (
	FormatContainer Format = "erisfs"
	FormatERISFS    Format = "eris-fs"
	FormatTar       Format = "tar"
	FormatRaw       Format = "raw"
)

// Info describes a whole Tree.
type Info struct {
	Format  Format
	Version int
	// Inodes counts the inodes, and DataSize adds up their DataSize.
	Inodes, DataSize int64
	// Partial means that the totals leave out parts that are loaded lazily.
	Partial bool
	// Xattrs and ACLs say whether any inode has them.
	Xattrs, ACLs bool
	// Bases counts the other archives that hold data of this one.
	Bases int
}
