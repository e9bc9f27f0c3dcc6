package cache_test

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"testing"

	"github.com/erisfs/erisfs/cache"
)

// TestMain lets the test binary be the keeper too.
func TestMain(m *testing.M) {
	if len(os.Args) != 3 || os.Args[1] != "keeper" {
		os.Exit(m.Run())
	}
	ctx, _ := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	if err := cache.RunKeeper(ctx, os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
