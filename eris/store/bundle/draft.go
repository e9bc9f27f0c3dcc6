package bundle

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/lockfile"
)

const (
	privateMode = 0o600

	// opening is both tags, then an array and a map of indefinite length.
	opening = "\xd9\xd9\xf7\xdaeris\x9f\xbf"
	// These open byte strings whose length follows in one byte and in two.
	shortBytes = 0x58
	longBytes  = 0x59
)

// A draft is the next edition of a bundle, while it is being written.
type draft struct {
	lock *lockfile.Lock
	file *os.File
	end  int64 // a write that failed may have left bytes past it

	blocks       map[eris.Reference]extent
	capabilities []eris.Capability
	buffer       []byte
}

func newDraft(path string) (*draft, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, err
	}
	l, err := takeLock(path)
	if err != nil {
		return nil, err
	}
	_ = os.Remove(lockfile.Draft(path)) // left by a writer that was killed; if it stays, the next call says so
	file, err := os.OpenFile(lockfile.Draft(path), os.O_RDWR|os.O_CREATE|os.O_EXCL, privateMode)
	if err != nil {
		return nil, errors.Join(err, l.Release())
	}
	d := &draft{lock: l, file: file, blocks: map[eris.Reference]extent{}}
	if err := d.append([]byte(opening)); err != nil {
		return nil, errors.Join(err, d.discard())
	}
	return d, nil
}

func (d *draft) append(b []byte) error {
	if _, err := d.file.WriteAt(b, d.end); err != nil {
		return err
	}
	d.end += int64(len(b))
	return nil
}

// find also works on no draft.
func (d *draft) find(ref eris.Reference) (extent, bool) {
	if d == nil {
		return extent{}, false
	}
	e, ok := d.blocks[ref]
	return e, ok
}

func (d *draft) read(at extent, dst []byte) error { return at.read(d.file, d.end, dst) }

func (d *draft) put(ref eris.Reference, data []byte) error {
	if e, ok := d.blocks[ref]; ok { // a map may hold a key only once
		if int(e.size) != len(data) {
			return fmt.Errorf("%w: %s was put with two sizes", eris.ErrDamaged, ref)
		}
		_, err := d.file.WriteAt(data, e.at)
		return err
	}
	d.buffer = appendReference(d.buffer[:0], ref)
	d.buffer = binary.BigEndian.AppendUint16(append(d.buffer, longBytes), uint16(len(data)))
	d.buffer = append(d.buffer, data...)
	if err := d.append(d.buffer); err != nil {
		return err
	}
	d.blocks[ref] = extent{at: d.end - int64(len(data)), size: int32(len(data))}
	return nil
}

func appendReference(b []byte, ref eris.Reference) []byte {
	return append(append(b, shortBytes, byte(len(ref))), ref[:]...)
}

func (d *draft) addCapability(c eris.Capability) {
	if !slices.Contains(d.capabilities, c) {
		d.capabilities = append(d.capabilities, c)
	}
}

// finish adds the references and capabilities of the old edition, closes the
// file durably and returns its index.
func (d *draft) finish(old edition) (index, error) {
	added := d.capabilities
	d.capabilities = slices.Clone(old.capabilities)
	for _, c := range added {
		d.addCapability(c)
	}
	x := index{references: old.references, capabilities: d.capabilities, blocks: make([]entry, 0, len(d.blocks))}
	for ref, e := range d.blocks {
		x.blocks = append(x.blocks, entry{ref, e})
	}
	x.sort()

	closing, err := x.closing()
	if err != nil {
		return index{}, err
	}
	if err := d.append(closing); err != nil {
		return index{}, err
	}
	mode := d.lock.Mode
	if old.info != nil {
		mode = old.info.Mode().Perm()
	}
	if len(added) == 0 {
		_ = d.file.Chmod(mode) // the file systems of USB sticks have no modes
	}
	return x, errors.Join(d.file.Truncate(d.end), d.file.Sync(), d.file.Close())
}

// closing returns what follows the last block.
func (x *index) closing() ([]byte, error) {
	b := []byte{breakByte}
	for _, ref := range x.references {
		b = appendReference(b, ref)
	}
	for _, c := range x.capabilities {
		encoded, err := c.MarshalCBOR()
		if err != nil {
			return nil, err
		}
		b = append(b, encoded...)
	}
	return append(b, breakByte), nil
}

// discard removes what is left of the draft, finished or not.
func (d *draft) discard() error {
	_ = d.file.Close() // finish has checked this, if it matters
	err := os.Remove(d.file.Name())
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return errors.Join(err, d.lock.Release())
}
