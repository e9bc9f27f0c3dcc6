//go:build !linux && !darwin

package dir

// sharedFilesystem cannot tell here. On Windows, locks do reach over SMB.
func sharedFilesystem(string) string { return "" }
