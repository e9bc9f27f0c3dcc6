//go:build linux || darwin

package fs

import (
	"errors"
	"sync"

	"github.com/erisfs/erisfs/archive"
)

// A node ID in a History is a prefix, and then the low inoBits of the inode's
// number in its revision. Prefix 0 is for the top directory and its symlinks.
// Up to maxRevisions, a prefix is the revision's number. Higher ones are handed
// out to inode numbers that do not fit.
const (
	inoBits      = 40
	inoMask      = 1<<inoBits - 1
	maxRevisions = 1<<23 - 1
	maxWide      = 1 << 18
)

var errTooManyInodes = errors.New("the revisions have more inodes than one mount can number")

// nodeIDs numbers the inodes of all revisions.
type nodeIDs struct {
	mu       sync.Mutex // guards wide and prefixes
	wide     []widePrefix
	prefixes map[widePrefix]uint64
}

type widePrefix struct {
	revision uint64
	high     archive.Ino
}

func (ids *nodeIDs) join(revision uint64, ino archive.Ino) (archive.Ino, error) {
	if ino <= inoMask {
		return archive.Ino(revision<<inoBits) | ino, nil
	}
	ids.mu.Lock()
	defer ids.mu.Unlock()
	key := widePrefix{revision, ino &^ inoMask}
	prefix, ok := ids.prefixes[key]
	if !ok {
		if len(ids.wide) == maxWide {
			return 0, errTooManyInodes
		}
		ids.wide = append(ids.wide, key)
		prefix = maxRevisions + uint64(len(ids.wide))
		ids.prefixes[key] = prefix
	}
	return archive.Ino(prefix<<inoBits) | ino&inoMask, nil
}

// split undoes join. For an ID that join cannot have made, it returns zeros.
func (ids *nodeIDs) split(node archive.Ino) (revision uint64, ino archive.Ino) {
	prefix := uint64(node >> inoBits)
	if prefix <= maxRevisions {
		return prefix, node & inoMask
	}
	ids.mu.Lock()
	defer ids.mu.Unlock()
	i := prefix - maxRevisions - 1
	if i >= uint64(len(ids.wide)) {
		return 0, 0
	}
	key := ids.wide[i]
	return key.revision, key.high | node&inoMask
}

// renumber turns the inode numbers in a revision's attributes into node IDs.
func (ids *nodeIDs) renumber(revision uint64, a archive.Attr) (_ archive.Attr, err error) {
	if a.Ino != archive.Root && a.Parent != 0 {
		if a.Parent, err = ids.join(revision, a.Parent); err != nil {
			return a, err
		}
	}
	a.Ino, err = ids.join(revision, a.Ino)
	return a, err
}
