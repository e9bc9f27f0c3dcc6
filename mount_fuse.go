//go:build linux || darwin

package erisfs

import (
	"context"
	"sync"

	"github.com/erisfs/erisfs/fs"
	"github.com/erisfs/erisfs/internal/mount"
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

func mountDir(ctx context.Context, capability, dir string, o MountOptions) (*Mounted, error) {
	r, _, err := o.repository()
	if err != nil {
		return nil, err
	}
	job := mount.Job{Settings: mount.Settings{FS: fs.Options{Subdir: o.Subdir, AllowOther: o.AllowOther, Log: o.Log}}}
	if err := job.Resolve(ctx, r, capability, dir, false); err != nil {
		return nil, err
	}
	m, err := job.Mount(ctx, o.warn)
	if err != nil {
		return nil, err
	}
	osmount.DisablePolling(job.Dir)
	unmount := sync.OnceValue(m.Close)
	stop := context.AfterFunc(ctx, func() { _ = unmount() }) // Close returns the error.
	return &Mounted{done: m.Done(), close: func() error {
		stop()
		return unmount()
	}}, nil
}
