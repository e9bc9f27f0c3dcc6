package archive

import (
	"context"
	"errors"
	"io/fs"
	"strings"
)

// Errors of Resolve, besides ErrNotFound and ErrNotDir.
var (
	// ErrOutside means that a path climbs above the root or meets an absolute symlink.
	ErrOutside = errors.New("it leads outside the archive")
	// ErrLoop means that a path passes through more symlinks than Linux would follow.
	ErrLoop = errors.New("too many levels of symlinks")
)

const maxSymlinksFollowed = 40

// Follow says which symlinks [Resolve] follows.
type Follow uint8

// The choices of Follow.
const (
	FollowNone    Follow = iota // a symlink before the last name gives ErrNotDir
	FollowParents               // as lstat does
	FollowAll                   // as stat does
)

// Resolve finds a slash-separated path, which starts at the root with or
// without a leading slash. It never leaves the tree. Errors are of type
// *fs.PathError.
func Resolve(ctx context.Context, t Tree, path string, follow Follow) (Attr, error) {
	a, err := resolvePath(ctx, t, path, follow)
	if err != nil {
		return Attr{}, &fs.PathError{Op: "find", Path: path, Err: err}
	}
	return a, nil
}

func resolvePath(ctx context.Context, t Tree, rest string, follow Follow) (Attr, error) {
	at, err := t.Stat(ctx, Root)
	for followed := 0; err == nil && rest != ""; {
		name, after, slash := strings.Cut(rest, "/")
		rest = after
		switch {
		case name == "" || name == ".":
			continue
		case name == ".." && at.Ino == Root:
			return Attr{}, ErrOutside
		case name == "..":
			at, err = t.Stat(ctx, at.Parent)
			continue
		}
		next, err := t.Lookup(ctx, at.Ino, name)
		if err != nil {
			return Attr{}, err
		}
		if next.Type != TypeSymlink || follow == FollowNone || follow == FollowParents && !slash {
			if slash && next.Type != TypeDir {
				return Attr{}, ErrNotDir
			}
			at = next
			continue
		}
		followed++
		if followed > maxSymlinksFollowed {
			return Attr{}, ErrLoop
		}
		target, err := relativeTarget(ctx, t, next.Ino)
		if err != nil {
			return Attr{}, err
		}
		if slash {
			target += "/"
		}
		rest = target + rest
	}
	return at, err
}

func relativeTarget(ctx context.Context, t Tree, link Ino) (string, error) {
	d, err := t.Details(ctx, link)
	switch {
	case err != nil:
		return "", err
	case d.Target == "":
		return "", ErrNotFound
	case d.Target[0] == '/':
		return "", ErrOutside
	}
	return d.Target, nil
}
