//go:build !linux

package treetest

import "testing"

// OfDir needs Linux.
func OfDir(t testing.TB, _ string) Snapshot {
	t.Skip("snapshots of directories need Linux")
	return nil
}

// Generate needs Linux.
func Generate(t testing.TB, _ uint64, _ Options) string {
	t.Skip("generated directories need Linux")
	return ""
}
