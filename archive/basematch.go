package archive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/erisfs/erisfs/eris"
)

// A file of at least distinctSize bytes is looked for in the base by its size
// alone. Many smaller files share a size, so their name must match too.
const distinctSize = 32 << 10

// baseMatcher finds the files of a new archive in its base, by comparing bytes.
type baseMatcher struct {
	base *Reader
	// dirPath is the directory of the last file matched, and dir its inode in the
	// base, or 0 if the base lacks it.
	dirPath string
	dir     Ino
	// moved holds one file of the base for each matchKey. It is filled on first use.
	moved map[uint64]Ino

	// list holds the binary capabilities of the new archive's bases, and numbers
	// gives each its position there, counting from 1.
	list         []byte
	numbers      map[eris.Capability]uint16
	ours, theirs []byte
}

func newBaseMatcher(base *Reader) *baseMatcher {
	return &baseMatcher{
		base: base, dir: Root, numbers: map[eris.Capability]uint16{},
		ours: make([]byte, frameSize), theirs: make([]byte, frameSize),
	}
}

// fillIn gives an item the holes and the data of its BaseFile. The data is read
// only if it must be stored again, for want of room in the list of bases.
func (m *baseMatcher) fillIn(ctx context.Context, item *Item) error {
	if m == nil {
		return errors.New("it has a BaseFile, and there is no base")
	}
	old, err := m.base.index.inode(ctx, item.BaseFile)
	if err != nil {
		return fmt.Errorf("reading inode %d of the base: %w", item.BaseFile, err)
	}
	if item.Type != TypeFile || old.kind != TypeFile || old.size != item.Size {
		return fmt.Errorf("it and inode %d of the base are not both files of %d bytes", item.BaseFile, item.Size)
	}
	item.DataSize, item.Extents = old.dataSize, old.extra().Extents
	item.Data = FileReader(ctx, m.base, Attr{Ino: item.BaseFile, Size: old.size})
	return nil
}

// match points a file's record at equal data in the base, if it finds any: at
// the same path, or else where the file may have been moved from.
func (m *baseMatcher) match(ctx context.Context, item *Item, r *record) (bool, error) {
	if item.BaseFile != 0 && r.dataSize > 0 {
		return m.reuseIfEqual(ctx, item.BaseFile, item, r)
	}
	same, err := m.samePath(ctx, item.Path)
	if err != nil {
		return false, fmt.Errorf("reading the base: %w", err)
	}
	if found, err := m.reuseIfEqual(ctx, same, item, r); found || err != nil || r.dataSize == 0 {
		return found, err
	}
	if err := m.listFiles(ctx); err != nil {
		return false, fmt.Errorf("reading the base: %w", err)
	}
	if other := m.moved[matchKey(r)]; other != same {
		return m.reuseIfEqual(ctx, other, item, r)
	}
	return false, nil
}

// samePath returns the inode that the base has at a path, or 0.
func (m *baseMatcher) samePath(ctx context.Context, path string) (ino Ino, err error) {
	cut := strings.LastIndexByte(path, '/') + 1
	if dir := path[:cut]; dir != m.dirPath {
		m.dirPath, m.dir = dir, Root
		for name := range strings.FieldsFuncSeq(dir, func(r rune) bool { return r == '/' }) {
			if m.dir, err = m.lookup(ctx, m.dir, name); err != nil {
				return 0, err
			}
		}
	}
	return m.lookup(ctx, m.dir, path[cut:])
}

func (m *baseMatcher) lookup(ctx context.Context, dir Ino, name string) (Ino, error) {
	attr, err := m.base.Lookup(ctx, dir, name)
	if errors.Is(err, ErrNotFound) || errors.Is(err, ErrNotDir) {
		return 0, nil
	}
	return attr.Ino, err
}

func (m *baseMatcher) listFiles(ctx context.Context) error {
	if m.moved != nil {
		return nil
	}
	m.moved = map[uint64]Ino{}
	return m.base.index.scan(ctx, 0, m.base.trailer.Index.End, func(position int64, file *record) (bool, error) {
		if file.dataSize > 0 {
			m.moved[matchKey(file)] = Ino(position) + Root
		}
		return true, nil
	})
}

// matchKey is equal for files that are worth comparing byte by byte.
func matchKey(file *record) uint64 {
	if file.dataSize >= distinctSize {
		return uint64(file.dataSize)
	}
	return hashString(file.name) + uint64(file.dataSize)
}

var errDiffers = errors.New("the files differ")

// reuseIfEqual points r at the data of an inode of the base, if that is equal.
func (m *baseMatcher) reuseIfEqual(ctx context.Context, ino Ino, item *Item, r *record) (bool, error) {
	if ino == 0 {
		return false, nil
	}
	old, err := m.base.index.inode(ctx, ino)
	if err != nil || old.kind != TypeFile || !sameShape(old, r) {
		return false, err
	}
	if r.dataSize == 0 {
		return true, nil
	}
	holder := m.base.content(old)
	if m.numbers[holder] == 0 && len(m.numbers) == maxBases {
		return false, nil
	}
	if ino == item.BaseFile {
		return true, m.pointAt(old, r)
	}
	var done int64
	err = eachPiece(item.Data, r, m.ours, func(ours []byte) error {
		theirs := m.theirs[:len(ours)]
		if err := m.base.readData(ctx, old, theirs, done, nil); err != nil {
			return fmt.Errorf("reading the base: %w", err)
		}
		done += int64(len(ours))
		if !bytes.Equal(ours, theirs) {
			return errDiffers
		}
		return nil
	})
	if errors.Is(err, errDiffers) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return true, m.pointAt(old, r)
}

// pointAt gives r the data of a file of the base, and lists the archive that holds it.
func (m *baseMatcher) pointAt(old, r *record) error {
	holder := m.base.content(old)
	if m.numbers[holder] == 0 {
		binary, err := holder.MarshalBinary()
		if err != nil {
			return err
		}
		m.list, m.numbers[holder] = append(m.list, binary...), uint16(len(m.numbers)+1)
	}
	r.volume, r.at = m.numbers[holder], old.at
	return nil
}
