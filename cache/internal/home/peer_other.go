//go:build !linux && !darwin

package home

import "os"

// peerUID takes the peer for the user: here the folder's permissions alone keep others out.
func peerUID(uintptr) (int, error) { return os.Geteuid(), nil }
