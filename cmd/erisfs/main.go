// Command erisfs packs directories into encrypted, content-addressed blocks and
// mounts them from stores that need not be trusted.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// The first signal asks a command to clean up; a second one ends it.
	context.AfterFunc(ctx, stop)
	os.Exit(int(run(ctx, os.Args[1:])))
}
