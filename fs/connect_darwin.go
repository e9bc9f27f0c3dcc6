package fs

import (
	"fmt"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// capNoOpenDir is empty: macFUSE always asks before it opens a directory.
const capNoOpenDir = 0

// canPush says whether the kernel takes file data that it has not asked for.
const canPush = false

// connect mounts dir through macFUSE.
func connect(dir string, f *filesystem, opts Options) (*fuse.Server, error) {
	o := protocolOptions(f, opts)
	o.FsName, o.AllowOther, o.Options = opts.Source, opts.AllowOther, []string{"ro"}
	if opts.CheckPermissions {
		o.Options = append(o.Options, "default_permissions")
	}
	if opts.NoExec {
		o.Options = append(o.Options, "noexec")
	}
	conn, err := fuse.NewServer(f, dir, o)
	if err != nil {
		return nil, fmt.Errorf("mounting %s (is macFUSE installed?): %w", dir, err)
	}
	return conn, nil
}

// dying is always false: macOS does not show pending signals, so a request there runs to its end.
func dying(uint32) bool { return false }
