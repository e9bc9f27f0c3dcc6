package overlay

import (
	"errors"

	"github.com/erisfs/erisfs/internal/mount/changes"
)

var errUnsupported = errors.New("a writable mount needs Linux")

// Kinds returns an error, since macOS has no overlay.
func Kinds() ([]changes.Overlay, error) { return nil, errUnsupported }

// Privileged reports whether this process can give files any owner.
func Privileged() bool { return false }

// Attach returns an error.
func Attach(string, *changes.Folder, Options) (*Mount, error) { return nil, errUnsupported }
