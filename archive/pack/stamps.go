package pack

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"time"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/files/treeorder"
)

// A write soon after another may get the same ctime, since filesystems read a
// clock that moves in ticks. A ctime of whole seconds may have ticks of two.
const fineTick, coarseTick = 50 * time.Millisecond, 3 * time.Second

// Previous is an earlier pack of the same files. A file whose path, size, mtime,
// ctime and inode number are what they were then is not opened: its item has a
// BaseFile in place of data.
type Previous struct {
	// Archive is what was packed. It must also be the Base of the container.
	Archive *archive.Reader
	// Stamps is what Options.Stamps was given then. If it is damaged, cut short or
	// unreadable, more files are read.
	Stamps io.Reader
}

// A stamp is a hash of all that tells that a file is unchanged. The zero stamp
// matches nothing. A list of stamps has one for each name of a regular file, in
// tree order, so it needs no names of its own.
type stamp [16]byte

// stampOf returns the zero stamp if a later write could leave the status as it is.
func stampOf(path string, st status, scanStart time.Time) stamp {
	changed, tick := time.Unix(0, st.changed), fineTick
	if changed.Nanosecond() == 0 {
		tick = coarseTick
	}
	// Filesystems without a ctime, such as squashfs and FAT, repeat the mtime in its place.
	noCtime := st.changed == 0 || tick == coarseTick && changed.Equal(st.ModTime)
	if noCtime || changed.After(scanStart.Add(-tick)) {
		return stamp{}
	}
	text := make([]byte, 0, 256)
	for _, field := range [...]int64{st.Size, st.ModTime.Unix(), int64(st.ModTime.Nanosecond()), st.changed, int64(st.id.number)} {
		text = binary.LittleEndian.AppendUint64(text, uint64(field))
	}
	sum := sha256.Sum256(append(text, path...))
	return stamp(sum[:len(stamp{})])
}

// previousFile is a regular file of the previous archive, with its stamp.
type previousFile struct {
	path  string
	attr  archive.Attr
	stamp stamp
}

// files yields the files in tree order, for as long as there are stamps.
func (p *Previous) files(ctx context.Context) iter.Seq2[previousFile, error] {
	return func(yield func(previousFile, error) bool) {
		stamps, next := bufio.NewReader(p.Stamps), new(stamp)
		err := archive.Walk(ctx, p.Archive, archive.Root, func(path string, e archive.Entry) error {
			if e.Type != archive.TypeFile {
				return nil
			}
			if _, err := io.ReadFull(stamps, next[:]); err != nil || !yield(previousFile{path, e.Attr, *next}, nil) {
				return fs.SkipAll
			}
			return nil
		})
		if err != nil && err != fs.SkipAll { //nolint:errorlint // Walk returns it as it is
			yield(previousFile{}, fmt.Errorf("reading the base: %w", err))
		}
	}
}

// previousWalk follows a scan through the previous archive, holding one file at a time.
type previousWalk struct {
	tree    archive.Tree
	next    func() (previousFile, error, bool)
	current previousFile
}

// find returns the file at a path, or one with the zero stamp. Paths must come in tree order.
func (w *previousWalk) find(path string) (previousFile, error) {
	for treeorder.Compare(w.current.path, path) < 0 {
		file, err, more := w.next()
		if !more || err != nil {
			return previousFile{}, err
		}
		w.current = file
	}
	if w.current.path != path {
		return previousFile{}, nil
	}
	return w.current, nil
}

// addIfUnchanged adds a file without opening it, if the previous archive has it as it is now.
func (s *scan) addIfUnchanged(ctx context.Context, dir folder, name, path string) (added bool, err error) {
	old, err := s.previous.find(path)
	if err != nil || old.stamp == (stamp{}) {
		return false, err
	}
	st, statErr := dir.statOf(name) // Opening the file will tell of a failure.
	// The sizes differ for files such as those of /sys, whose status says nothing of their content.
	unchanged := statErr == nil && st.Type == archive.TypeFile && st.Size == old.attr.Size && stampOf(path, st, s.start) == old.stamp
	if !unchanged || s.isStore(st) {
		return false, nil
	}
	// A change of xattrs moves the ctime too.
	details, err := s.previous.tree.Details(ctx, old.attr.Ino)
	if err != nil {
		return false, fmt.Errorf("reading the base: %w", err)
	}
	item := archive.Item{Path: path, Attr: st.Attr, Details: details, BaseFile: old.attr.Ino}
	item.DataSize = old.attr.DataSize
	if s.Progress != nil {
		s.Progress(item.DataSize)
	}
	return true, s.addFile(item, st.id, old.stamp)
}

func (s *scan) addFile(item archive.Item, id inodeID, state stamp) error {
	if err := s.add(item, id); err != nil || s.Stamps == nil {
		return err
	}
	_, err := s.Stamps.Write(state[:])
	return err
}
