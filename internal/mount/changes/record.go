package changes

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"path"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/storeset"
)

const (
	recordVersion = 1
	maxRecord     = 1 << 20
)

// Overlay is a kind of overlay. Each has its own markers, and ignores some of the others'.
type Overlay string

// The kinds of overlay. Records store these values.
const (
	// Kernel is the kernel's overlay, with its markers in trusted xattrs.
	Kernel Overlay = "kernel"
	// KernelInNamespace is the same in a user namespace, with user xattrs.
	KernelInNamespace Overlay = "kernel-userxattr"
	FUSE              Overlay = "fuse-overlayfs"
)

// A Path is any bytes. In JSON it is percent-encoded, since it need not be UTF-8.
type Path string

// MarshalText implements encoding.TextMarshaler.
func (p Path) MarshalText() ([]byte, error) {
	return []byte((&url.URL{Path: string(p)}).EscapedPath()), nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Path) UnmarshalText(text []byte) error {
	plain, err := url.PathUnescape(string(text))
	*p = Path(plain)
	return err
}

// Base is the tree that changes apply to.
type Base struct {
	Capability eris.Capability `json:"urn"`
	// Raw means that the content is shown as one file.
	Raw bool `json:"raw,omitempty"`
	// Subdir is the directory that is mounted, as CleanSubdir spells it.
	Subdir Path `json:"subdir,omitempty"`
}

// CleanSubdir returns a path in an archive without slashes at its ends. That of the top is empty.
func CleanSubdir(subdir string) Path { return Path(path.Clean("/" + subdir)[1:]) }

// String names the base without giving away its key.
func (b Base) String() string {
	switch {
	case b.Raw:
		return b.Capability.String() + " with --raw"
	case b.Subdir != "":
		return fmt.Sprintf("%s with --subdir %q", b.Capability, b.Subdir)
	}
	return b.Capability.String()
}

// ShownOwner is the user and the group that the lower layer shows in place of the
// base's own. Either may be nil.
type ShownOwner struct {
	UID *uint32 `json:"uid,omitempty"`
	GID *uint32 `json:"gid,omitempty"`
}

// Equal reports whether both show the same.
func (o ShownOwner) Equal(other ShownOwner) bool {
	same := func(a, b *uint32) bool { return a == b || a != nil && b != nil && *a == *b }
	return same(o.UID, other.UID) && same(o.GID, other.GID)
}

// A Record says how to read an upper directory. It holds the base's key, and may
// hold credentials.
type Record struct {
	Version int  `json:"version"`
	Base    Base `json:"base"`
	// Name is the public key of the signed name that Base is a revision of, if any.
	Name string `json:"name,omitempty"`
	// Stores are those that the base was last read from.
	Stores     storeset.Options `json:"stores"`
	MountPoint Path             `json:"mount_point"`
	Overlay    Overlay          `json:"overlay"`
	Owner      ShownOwner       `json:"shown_owner,omitzero"`
	// Top, unless nil, is what the top directory had before it was made private.
	Top *TopAccess `json:"top,omitempty"`

	// Unchanged is the digest of the upper directory as it was made, and Committed
	// its digest at the last commit, whose ID is Commit.
	Unchanged Digest `json:"unchanged"`
	Committed Digest `json:"committed,omitempty"`
	Commit    string `json:"commit,omitempty"`
}

func parseRecord(data []byte) (Record, error) {
	var head struct{ Version int }
	if err := json.Unmarshal(data, &head); err == nil && head.Version > recordVersion {
		return Record{}, fmt.Errorf("it is of version %d, which needs a newer erisfs", head.Version)
	}
	var r Record
	if err := json.Unmarshal(data, &r); err != nil {
		// Not wrapped: a malformed URN in here is no fault of the command line.
		return Record{}, fmt.Errorf("it is damaged (%s)", err.Error())
	}
	_, known := markerPrefixes[r.Overlay]
	if r.Version != recordVersion || !known || r.Base.Capability == (eris.Capability{}) || r.Base.Subdir != CleanSubdir(string(r.Base.Subdir)) {
		return Record{}, errors.New("it is damaged (its version, overlay or base is missing or wrong)")
	}
	return r, nil
}
