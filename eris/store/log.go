//go:build !decoder

package store

import "log/slog"

func logFailure(log *slog.Logger, s Store, err error) {
	log.Warn("store failed", "store", s.String(), "error", err)
}
