package treetest

import (
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

// OfDir takes a snapshot of a directory, which may be a mount.
func OfDir(t testing.TB, dir string) Snapshot {
	t.Helper()
	s := diskScan{snap: Snapshot{}, first: map[uint64]string{}}
	if err := s.add(dir+"/.", "."); err != nil {
		t.Fatalf("snapshot of %s: %v", dir, err)
	}
	return s.snap
}

type diskScan struct {
	snap  Snapshot
	first map[uint64]string
}

var typeOfMode = map[uint32]archive.Type{
	unix.S_IFREG: archive.TypeFile, unix.S_IFDIR: archive.TypeDir, unix.S_IFLNK: archive.TypeSymlink,
	unix.S_IFIFO: archive.TypeFIFO, unix.S_IFSOCK: archive.TypeSocket, unix.S_IFCHR: archive.TypeChar, unix.S_IFBLK: archive.TypeBlock,
}

// within returns a short path to a name in an open directory, however deep that lies.
func within(dir *os.File, name string) string {
	return fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), name)
}

func (s *diskScan) add(at, rel string) error {
	n, err := s.describe(at, rel)
	if err != nil {
		return fmt.Errorf("%.200q: %w", rel, err)
	}
	s.snap[rel] = n
	if n.Type != archive.TypeDir {
		return nil
	}
	dir, err := os.Open(at)
	if err != nil {
		return err
	}
	defer dir.Close()
	names, err := dir.Readdirnames(0)
	if err != nil {
		return fmt.Errorf("%.200q: %w", rel, err)
	}
	slices.Sort(names)
	for _, name := range names {
		if err := s.add(within(dir, name), path.Join(rel, name)); err != nil {
			return err
		}
	}
	return nil
}

func (s *diskScan) describe(at, rel string) (n Node, err error) {
	var st unix.Stat_t
	if err := unix.Lstat(at, &st); err != nil {
		return n, err
	}
	n = Node{
		Type: typeOfMode[st.Mode&unix.S_IFMT], Perm: archive.Perm(st.Mode & 0o7777), UID: st.Uid, GID: st.Gid,
		ModTime: time.Unix(st.Mtim.Unix()), Major: unix.Major(st.Rdev), Minor: unix.Minor(st.Rdev), SameAs: s.first[st.Ino],
	}
	if n.SameAs == "" {
		s.first[st.Ino] = rel
	}
	if n.Xattrs, err = readXattrs(at); err != nil {
		return n, err
	}
	switch n.Type {
	case archive.TypeSymlink:
		n.Size = st.Size
		n.Target, err = os.Readlink(at)
	case archive.TypeFile:
		n.Size = st.Size
		err = n.readData(at)
	}
	return n, err
}

func (n *Node) readData(at string) error {
	f, err := os.Open(at)
	if err != nil {
		return err
	}
	defer f.Close()
	for end := int64(0); end < n.Size; {
		start, err := f.Seek(end, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			break
		}
		if err == nil {
			end, err = f.Seek(start, unix.SEEK_HOLE)
		}
		if err != nil {
			return err
		}
		n.Data = append(n.Data, archive.Extent{Offset: start, Length: end - start})
	}
	n.Digest, err = digest(f, n.Size, n.Data)
	return err
}

func readXattrs(at string) ([]archive.Xattr, error) {
	size, err := unix.Llistxattr(at, nil)
	if errors.Is(err, unix.ENOTSUP) || err == nil && size == 0 {
		return nil, nil
	}
	buf := make([]byte, 64<<10)
	if size, err = unix.Llistxattr(at, buf); err != nil {
		return nil, err
	}
	names := strings.FieldsFunc(string(buf[:size]), func(r rune) bool { return r == 0 })
	slices.Sort(names)
	var xattrs []archive.Xattr
	for _, name := range names {
		if size, err = unix.Lgetxattr(at, name, buf); err != nil {
			return nil, fmt.Errorf("xattr %s: %w", name, err)
		}
		xattrs = append(xattrs, archive.Xattr{Name: name, Value: string(buf[:size])})
	}
	return xattrs, nil
}
