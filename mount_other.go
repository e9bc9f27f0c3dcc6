//go:build !linux && !darwin

package erisfs

import (
	"context"
	"errors"
	"fmt"
)

func mountDir(context.Context, string, string, MountOptions) (*Mounted, error) {
	return nil, fmt.Errorf("mounting needs Linux or macOS: %w", errors.ErrUnsupported)
}
