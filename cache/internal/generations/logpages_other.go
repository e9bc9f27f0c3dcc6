//go:build !linux

package generations

// logPages leaves the paging of the value log to the system.
type logPages struct{}

func (*logPages) written(*generation) {}
