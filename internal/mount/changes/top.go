package changes

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/pack"
	"github.com/erisfs/erisfs/internal/files/durable"
	"github.com/erisfs/erisfs/internal/files/xattrs"
)

const (
	privatePerm archive.Perm = 0o700
	accessACL                = "system.posix_acl_access"
)

// Start drops whatever the folder holds, and prepares it for changes to another
// base, whose tree is given. It needs the lock, and Use.
func (f *Folder) Start(ctx context.Context, r Record, tree archive.Tree) error {
	top, err := archive.Resolve(ctx, tree, string(r.Base.Subdir), archive.FollowNone)
	if err != nil {
		return err
	}
	details, err := tree.Details(ctx, top.Ino)
	if err != nil {
		return err
	}
	if err := f.Drop(); err != nil {
		return err
	}
	if r.Owner.UID != nil {
		top.UID = *r.Owner.UID
	}
	if r.Owner.GID != nil {
		top.GID = *r.Owner.GID
	}
	// An overlay shows the upper directory's own metadata for its top.
	_, own := r.Overlay.splitXattrs(xattrs.ForHost(details.Xattrs, archive.TypeDir))
	if err := makeTop(f.join(newName), top, own); err != nil {
		return err
	}
	f.Record = r
	s, err := f.snapshot(ctx, f.join(newName), false)
	if err != nil {
		return err
	}
	f.Unchanged = s.Digest()
	if err := f.Save(); err != nil {
		return err
	}
	return durable.Rename(f.join(newName), f.Upper())
}

// topItem describes a directory without its entries.
func topItem(ctx context.Context, dir string) (top archive.Item, err error) {
	err = pack.Dir(dir, pack.Options{})(ctx, func(item archive.Item) error {
		top = item
		return fs.SkipAll
	})
	if errors.Is(err, fs.SkipAll) {
		err = nil
	}
	return top, err
}

// TopAccess is what decides who may enter the top directory.
type TopAccess struct {
	Perm archive.Perm `json:"mode"`
	UID  uint32       `json:"uid"`
	ACL  []byte       `json:"acl,omitempty"`
	// Holder is the user who owns the directory while it is private.
	Holder uint32 `json:"holder"`
}

// restoreIn undoes SetPrivate in the item of the top directory, except for what has
// been changed since. The receiver may be nil.
func (a *TopAccess) restoreIn(top *archive.Item) {
	if a == nil {
		return
	}
	if top.UID == a.Holder {
		top.UID = a.UID
	}
	if top.Perm != privatePerm {
		return
	}
	top.Perm = a.Perm
	// A change of mode rewrites the mask of an ACL.
	if i := slices.IndexFunc(top.Xattrs, func(x archive.Xattr) bool { return x.Name == accessACL }); i >= 0 && a.ACL != nil {
		top.Xattrs[i].Value = string(a.ACL)
	}
}

// SetPrivate closes the top directory to other users, or opens it again. That does
// not count as a change. It needs the lock.
func (f *Folder) SetPrivate(ctx context.Context, private bool) error {
	top, err := topItem(ctx, f.Upper())
	if err != nil {
		return err
	}
	f.Top.restoreIn(&top)
	if !private {
		if err := setAccess(f.Upper(), top.UID, top.Perm); err != nil {
			return err
		}
		f.Top = nil
		return f.Save()
	}
	f.Top = &TopAccess{Perm: top.Perm, UID: top.UID, Holder: uint32(os.Geteuid())}
	if acl, found := xattrs.Find(top.Xattrs, accessACL); found {
		f.Top.ACL = []byte(acl)
	}
	if err := f.Save(); err != nil {
		return err
	}
	return setAccess(f.Upper(), f.Top.Holder, privatePerm)
}
