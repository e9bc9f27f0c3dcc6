package osmount

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const fuseDevice = "/dev/fuse"

// Attach mounts a FUSE filesystem on dir. It returns the descriptor to serve it
// on, which child processes do not inherit.
func Attach(dir string, o Options) (int, error) {
	fd, err := unix.Open(fuseDevice, unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		return -1, fmt.Errorf("cannot open %s: %w; run `modprobe fuse`, or start the container with --device /dev/fuse (ls, cat and extract work without it)", fuseDevice, err)
	case err != nil:
		// Some builds of fusermount open the device as root.
		fd, helperErr := attachAsUser(dir, o)
		if helperErr != nil {
			return -1, fmt.Errorf("cannot open %s: %w; it should have mode 0666 (ls, cat and extract work without it)", fuseDevice, err)
		}
		return fd, nil
	}
	data := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,%s", fd, unix.S_IFDIR, os.Geteuid(), os.Getegid(), o.kernelOptions())
	if err = unix.Mount(o.Source, dir, "fuse."+Subtype, o.Flags(), data); err == nil {
		return fd, nil
	}
	unix.Close(fd)
	if !errors.Is(err, unix.EPERM) && !errors.Is(err, unix.EACCES) {
		return -1, fmt.Errorf("mounting %s: %w", dir, err)
	}
	if fd, err = attachAsUser(dir, o); err != nil {
		return -1, fmt.Errorf("mounting %s: %w", dir, err)
	}
	return fd, nil
}

// Flags returns the options that mount(2) takes as flags.
func (o Options) Flags() (flags uintptr) {
	if !o.Writable {
		flags |= unix.MS_RDONLY
	}
	if !o.SUID {
		flags |= unix.MS_NOSUID
	}
	if !o.Devices {
		flags |= unix.MS_NODEV
	}
	if o.NoExec {
		flags |= unix.MS_NOEXEC
	}
	return flags
}

func (o Options) kernelOptions() string {
	options := fmt.Sprintf("max_read=%d", o.MaxRead)
	if o.AllowOther {
		options += ",allow_other"
	}
	if o.CheckPermissions {
		options += ",default_permissions"
	}
	return options
}

var optionEscaper = strings.NewReplacer(`\`, `\\`, `,`, `\,`)

func attachAsUser(dir string, o Options) (int, error) {
	if o.SUID || o.Devices {
		return -1, errors.New("only root may use the options suid and dev")
	}
	options := "nosuid,nodev,subtype=" + Subtype + ",fsname=" + optionEscaper.Replace(o.Source) + "," + o.kernelOptions()
	if !o.Writable {
		options += ",ro"
	}
	if o.NoExec {
		options += ",noexec"
	}
	return fusermountAttach(dir, options)
}

// Unmount ends the mount on dir, or returns ErrBusy.
func Unmount(dir string) error { return unmount(dir, 0, "-u") }

// Detach takes the mount off dir at once. It ends when no program uses it any more.
func Detach(dir string) error { return unmount(dir, unix.MNT_DETACH, "-uz") }

func unmount(dir string, flags int, helperFlags string) error {
	err := unix.Unmount(dir, flags|unix.UMOUNT_NOFOLLOW)
	if errors.Is(err, unix.EPERM) {
		err = fusermount(nil, helperFlags, "--", dir)
	}
	// fusermount reports the cause only as text.
	if err != nil && strings.HasSuffix(err.Error(), "esource busy") {
		err = ErrBusy
	}
	if err != nil {
		return fmt.Errorf("unmounting %s: %w", dir, err)
	}
	return nil
}

// InUserNamespace reports whether this process sees only some of the user IDs.
func InUserNamespace() bool {
	mapping, err := os.ReadFile("/proc/self/uid_map")
	return err == nil && strings.Join(strings.Fields(string(mapping)), " ") != "0 0 4294967295"
}
