package fs

import (
	"fmt"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/erisfs/erisfs/internal/mount/osmount"
)

// capNoOpenDir is set by a kernel that can open directories without asking.
const capNoOpenDir = fuse.CAP_NO_OPENDIR_SUPPORT

// canPush says whether the kernel takes file data that it has not asked for.
const canPush = true

// connect mounts dir and does the FUSE handshake. It does not leave the
// mounting to go-fuse, which loses fusermount's messages and lets child
// processes inherit the connection.
func connect(dir string, f *filesystem, opts Options) (*fuse.Server, error) {
	fd, err := osmount.Attach(dir, osmount.Options{
		Source:           opts.Source,
		AllowOther:       opts.AllowOther,
		CheckPermissions: opts.CheckPermissions,
		SUID:             opts.SUID,
		Devices:          opts.Devices,
		NoExec:           opts.NoExec,
		MaxRead:          maxRead,
	})
	if err != nil {
		return nil, err
	}
	conn, err := fuse.NewServer(f, fmt.Sprintf("/dev/fd/%d", fd), protocolOptions(f, opts))
	if err != nil {
		_ = osmount.Detach(dir) // The first error is the one to report.
		return nil, fmt.Errorf("mounting %s: %w", dir, err)
	}
	return conn, nil
}
