//go:build linux

package fs

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/archive"
)

// shortTree breaks the contract of ReadAt: it reads too little, without an error.
type shortTree struct{ *memoryTree }

func (shortTree) ReadAt(_ context.Context, _ archive.Ino, p []byte, _ int64) (int, error) {
	return copy(p, "con"), nil
}

func TestShortReadIsAnErrorAndDoesNotShrinkTheFile(t *testing.T) {
	dir, _ := mountTree(t, shortTree{newMemoryTree(map[string]string{"file": "content"}, 0)}, Options{})
	expectFailure(t, dir, `cat $M/file`, "Input/output error")
	expect(t, dir, `stat -c %s $M/file`, "7")
}

func TestDeviceNumbersPastTheKernelsLimitAreAnError(t *testing.T) {
	tree := newMemoryTree(map[string]string{"fits": "", "major": "", "minor": ""}, 0)
	for i, numbers := range [][2]uint32{{4095, 1<<20 - 1}, {5000, 1}, {1, 1 << 20}} {
		n := tree.nodes[i+1]
		n.Type, n.Major, n.Minor = archive.TypeChar, numbers[0], numbers[1]
	}
	dir, _ := mountTree(t, tree, Options{})
	expect(t, dir, `cd $M; echo *; stat -c %t:%T fits`, "fits major minor\nfff:fffff")
	expectFailure(t, dir, `stat $M/major`, "too large")
	expectFailure(t, dir, `stat $M/minor`, "too large")
}

type appleTree struct{ *memoryTree }

func (appleTree) Details(context.Context, archive.Ino) (archive.Details, error) {
	return archive.Details{Xattrs: []archive.Xattr{{Name: "com.apple.provenance", Value: "mac"}, {Name: "user.a", Value: "linux"}}}, nil
}

func TestMacOSAttributesAreShownInTheUserNamespace(t *testing.T) {
	tree := newMemoryTree(map[string]string{"file": "", "link": ""}, 0)
	tree.nodes[2].Type = archive.TypeSymlink
	top, err := openSubtree(t.Context(), appleTree{tree}, "")
	if err != nil {
		t.Fatal(err)
	}
	f, buf := newFilesystem(t.Context(), top, Options{}), make([]byte, 100)
	for node, want := range map[uint64]string{2: "user.a\x00user.com.apple.provenance\x00", 3: "user.a\x00"} {
		if n, status := f.ListXAttr(nil, &fuse.InHeader{NodeId: node}, buf); string(buf[:n]) != want {
			t.Errorf("node %d lists %q, %v", node, buf[:n], status)
		}
	}
	for _, name := range []string{"user.com.apple.provenance", "com.apple.provenance"} {
		if n, status := f.GetXAttr(nil, &fuse.InHeader{NodeId: 2}, name, buf); string(buf[:n]) != "mac" {
			t.Errorf("%s is %q, %v", name, buf[:n], status)
		}
	}
}

// childEnv tells a test that it runs in a process that it started, and holds its argument.
const childEnv = "ERISFS_TEST_CHILD"

func runInChild(t *testing.T, arg string, attr *syscall.SysProcAttr) {
	t.Helper()
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.SysProcAttr = append(os.Environ(), childEnv+"="+arg), attr
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

func TestRootOfAUserNamespaceReadsOtherOwnersFiles(t *testing.T) {
	if os.Getenv(childEnv) == "" {
		runInChild(t, "inside", &syscall.SysProcAttr{
			Cloneflags:   syscall.CLONE_NEWUSER,
			Unshareflags: syscall.CLONE_NEWNS,
			UidMappings:  []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
			GidMappings:  []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		})
		return
	}
	tree := newMemoryTree(map[string]string{"private/file": "content"}, 0)
	for _, n := range tree.nodes[1:] {
		n.UID, n.GID, n.Perm = 1234, 1234, 0o700
	}
	dir, _ := mountTree(t, tree, Options{})
	expect(t, dir, `ls $M/private; cat $M/private/file`, "file\ncontent")
}

func TestFileHandlesOutliveTheKernelsCache(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("open_by_handle_at needs root")
	}
	if dir := os.Getenv(childEnv); dir != "" {
		openByHandles(t, dir)
		return
	}
	dir, _ := mountTree(t, newMemoryTree(map[string]string{"a/b/file": "content"}, 0), Options{})
	runInChild(t, dir, nil)
}

func openByHandles(t *testing.T, dir string) {
	mount, err := unix.Open(dir, unix.O_RDONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	for path, below := range map[string]string{"a/b/file": "", "a/b": "/../b/file"} {
		handle, _, err := unix.NameToHandleAt(mount, path, 0)
		if err != nil {
			t.Fatal(err)
		}
		// Remounting evicts the unused inodes of this filesystem alone.
		if err := unix.Mount("", dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""); err != nil {
			t.Fatal(err)
		}
		fd, err := unix.OpenByHandleAt(mount, handle, unix.O_RDONLY)
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		if data, err := os.ReadFile(fmt.Sprint("/proc/self/fd/", fd, below)); string(data) != "content" {
			t.Errorf("%s: %q, %v", path, data, err)
		}
		unix.Close(fd)
	}
}

func TestMadeUpHandlesFindNothingInAHistory(t *testing.T) {
	r := newRevisions(func(uint64) (*subtree, error) { return nil, errors.New("opened") })
	if _, err := r.advance(2); err != nil {
		t.Fatal(err)
	}
	for _, node := range []archive.Ino{0, linkTo(3), revisionRoot(3), 1<<64 - 1} {
		if _, err := r.Stat(t.Context(), node); !errors.Is(err, archive.ErrNotFound) {
			t.Errorf("node %#x: %v", node, err)
		}
	}
}

func TestOnlyMountsOfAWholeTreeResolveHandles(t *testing.T) {
	for _, subdir := range []string{"", "/", "d0"} {
		top, err := openSubtree(t.Context(), smallFiles(), subdir)
		if err != nil {
			t.Fatal(err)
		}
		opts := Options{Subdir: subdir}
		resolves := protocolOptions(newFilesystem(t.Context(), top, opts), opts).ExtraCapabilities&fuse.CAP_EXPORT_SUPPORT != 0
		if resolves == strings.HasPrefix(subdir, "d") {
			t.Errorf("subdirectory %q: resolves handles is %v", subdir, resolves)
		}
	}
}
