package erisfs

import "context"

// MountOptions adjust [Mount].
type MountOptions struct {
	Options
	// Subdir is the path of the directory to show instead of the top one.
	Subdir string
	// AllowOther lets other users in, as far as modes and ACLs permit.
	AllowOther bool
}

// A Mounted is a mount that this process serves.
type Mounted struct {
	done  <-chan struct{}
	close func() error
}

// Mount shows the archive that a CAP names as the read-only directory dir, which it
// creates if need be, and returns once that can be used. It needs FUSE: on Windows
// the error is [errors.ErrUnsupported].
//
// The mount lasts until Close or the end of ctx. A program that exits without
// Close leaves a dead mount, which the next Mount on dir clears.
//
// The program may read files in its own mount, but can deadlock if it maps or runs
// one, or starts a child process in a directory there.
func Mount(ctx context.Context, capability, dir string, o MountOptions) (*Mounted, error) {
	m, err := mountDir(ctx, capability, dir, o)
	return m, withoutSecrets(err)
}

// Done is closed when the mount has ended, whoever unmounted it. Close is still needed.
func (m *Mounted) Done() <-chan struct{} { return m.done }

// Close unmounts, and closes the stores and the cache. Programs that still use the
// mount get errors.
func (m *Mounted) Close() error { return m.close() }
