package cache

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/erisfs/erisfs/cache/internal/home"
	"github.com/erisfs/erisfs/cache/internal/keeper"
)

const (
	defaultIdle = time.Minute
	// keeperHeap is where the keeper's garbage collector starts to work harder.
	keeperHeap = 96 << 20
)

// RunKeeper makes this process the keeper of a cache directory that a [Cache]
// has prepared. It returns when ctx ends, when the directory is deleted, when
// no client has been connected for a minute (or for $ERISFS_CACHE_IDLE), or at
// once if there is a keeper already. It logs to standard error.
//
// The process must do nothing else, and exit afterwards: RunKeeper closes the
// descriptors that it inherited and limits its memory.
func RunKeeper(ctx context.Context, dir string) error {
	keeper.CloseInherited()
	debug.SetMemoryLimit(keeperHeap)
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	idle := defaultIdle
	if text := os.Getenv(keeper.IdleVariable); text != "" {
		if d, err := time.ParseDuration(text); err == nil && d > 0 {
			idle = d
		} else {
			log.Warn("ignoring "+keeper.IdleVariable+": it takes a time such as 30s or 5m", "value", text)
		}
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	return keeper.Run(ctx, home.In(dir), keeper.Options{Idle: idle, Log: log})
}
