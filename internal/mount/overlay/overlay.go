//go:build linux || darwin

// Package overlay lays a writable directory over a read-only mount, with the
// kernel's overlay or with the program fuse-overlayfs.
//
// Both take their layers from a changes.Folder, in which the base must be mounted.
// They are told of the layers by paths that are relative to the folder: its own path
// may hold commas, and need not go into the mount table. Only Linux has overlays.
package overlay

import (
	"io"

	"github.com/erisfs/erisfs/internal/mount/osmount"
)

// Options say how an overlay is mounted.
type Options struct {
	osmount.Options
	// Log takes the messages of fuse-overlayfs.
	Log io.Writer
}

// A Mount is an overlay that is in place. Once the overlay has been unmounted, by
// anyone, and its last file is closed, the mount of the base ends too.
type Mount struct {
	dir    string
	device osmount.Device
	// stop ends the process that serves the overlay, if there is one.
	stop func()
}

// Close takes the overlay off its directory, even if it is in use.
func (m *Mount) Close() error {
	defer m.stop()
	// It may have been detached, and another mount made in its place.
	if e, found, err := osmount.At(m.dir); err != nil || !found || e.Device != m.device {
		return err
	}
	return osmount.Detach(m.dir)
}
