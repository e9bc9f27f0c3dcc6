// Package integration tests the built binary against real mounts and servers.
// Tests that need other programs than Go and FUSE carry the build tag interop.
package integration
