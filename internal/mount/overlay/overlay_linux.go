package overlay

import (
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

// kernelOptions leave nothing to the system's defaults. With redirect_dir and
// metacopy, to move something or change its metadata fetches none of its data. The
// kernel allows neither in a user namespace.
var kernelOptions = map[changes.Overlay]string{
	changes.Kernel:            "index=off,nfs_export=off,xino=auto,redirect_dir=on,metacopy=on",
	changes.KernelInNamespace: "index=off,nfs_export=off,xino=auto,redirect_dir=nofollow,metacopy=off,userxattr",
}

// Kinds returns the overlays that this process may be able to mount, the best first.
func Kinds() ([]changes.Overlay, error) {
	switch {
	case os.Geteuid() != 0:
		return []changes.Overlay{changes.FUSE}, nil
	case osmount.InUserNamespace():
		return []changes.Overlay{changes.KernelInNamespace, changes.FUSE}, nil
	}
	return []changes.Overlay{changes.Kernel, changes.FUSE}, nil
}

// Privileged reports whether this process can give files any owner.
func Privileged() bool { return os.Geteuid() == 0 && !osmount.InUserNamespace() }

// Attach mounts the folder's kind of overlay on a resolved directory.
func Attach(dir string, f *changes.Folder, o Options) (*Mount, error) {
	if err := os.MkdirAll(filepath.Join(f.Path, changes.WorkName), 0o700); err != nil {
		return nil, err
	}
	o.Writable = true
	attach := attachKernel
	if f.Overlay == changes.FUSE {
		attach = attachFUSE
	}
	stop, err := attach(dir, f, o)
	if err != nil {
		return nil, err
	}
	e, _, err := osmount.At(dir)
	if err != nil {
		_ = osmount.Detach(dir) // The first error is the one to report.
		stop()
		return nil, err
	}
	return &Mount{dir, e.Device, stop}, nil
}

func layerOptions(prefix string) string {
	return fmt.Sprintf("lowerdir=%s,upperdir=%s,workdir=%s", prefix+changes.LowerName, prefix+changes.UpperName, prefix+changes.WorkName)
}

func attachKernel(dir string, f *changes.Folder, o Options) (stop func(), err error) {
	if err := checkMarkers(f); err != nil {
		return nil, err
	}
	folder, err := os.Open(f.Path)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	options := layerOptions(fmt.Sprintf("/proc/self/fd/%d/", folder.Fd())) + "," + kernelOptions[f.Overlay]
	if err := unix.Mount(o.Source, dir, "overlay", o.Flags(), options); err != nil {
		return nil, fmt.Errorf("the kernel's overlay cannot be mounted with its changes in %s: %w", f.Path, err)
	}
	// The overlay has its own reference to the lower layer, which is now the only one.
	if err := osmount.Detach(f.Lower()); err != nil {
		_ = osmount.Detach(dir) // The first error is the one to report.
		return nil, err
	}
	return func() {}, nil
}

// checkMarkers refuses a filesystem without xattrs, on which the kernel would mount
// an overlay that cannot replace a directory.
func checkMarkers(f *changes.Folder) error {
	name := "trusted.erisfs.probe"
	if f.Overlay == changes.KernelInNamespace {
		name = "user.erisfs.probe"
	}
	work := filepath.Join(f.Path, changes.WorkName)
	if err := unix.Setxattr(work, name, nil, 0); err != nil {
		return fmt.Errorf("the kernel's overlay needs xattrs in %s: %w", f.Path, err)
	}
	return unix.Removexattr(work, name)
}
