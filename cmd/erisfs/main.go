// Command erisfs packs directories into encrypted, content-addressed blocks and
// mounts them from stores that need not be trusted.
//
// Each command has a file with its flags, its help and its output. The work is done
// below, mostly in internal/repository and internal/mount, which the root package
// calls too. A command returns an error, and exit.go chooses the exit code for it.
package main

import (
	"context"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
)

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // listening for it would undo nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	// The first signal asks a command to clean up; a second one ends it.
	context.AfterFunc(ctx, stop)
	os.Exit(int(run(ctx, arguments(os.Args))))
}

const mountHelperName = "mount-helper"

// arguments returns the command line, which the program's own name can begin:
// mount(8) runs it as mount.erisfs or mount.fuse.erisfs.
func arguments(argv []string) []string {
	if strings.HasPrefix(filepath.Base(argv[0]), "mount.") {
		return append([]string{mountHelperName}, argv[1:]...)
	}
	return argv[1:]
}
