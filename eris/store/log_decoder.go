//go:build decoder

package store

import "log/slog"

// The web page keeps no log. Calling one would link its handlers, and add a tenth to the page.
func logFailure(*slog.Logger, Store, error) {}
