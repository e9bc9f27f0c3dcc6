//go:build linux || darwin

package overlay

import (
	"io"
	"log/slog"
	"strings"
)

// programLog passes the lines of fuse-overlayfs on to a mount's log.
type programLog struct{ log *slog.Logger }

// NewLog returns a writer for Options.Log.
func NewLog(log *slog.Logger) io.Writer { return programLog{log} }

func (l programLog) Write(p []byte) (int, error) {
	for line := range strings.Lines(string(p)) {
		// The program says this of its own default options.
		if !strings.HasPrefix(line, "unknown argument ignored") {
			l.log.Warn("fuse-overlayfs", "message", strings.TrimSpace(line))
		}
	}
	return len(p), nil
}
