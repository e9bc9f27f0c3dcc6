package keeper

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/erisfs/erisfs/cache/internal/home"
)

// IdleVariable names the environment variable that sets the idle time.
const IdleVariable = "ERISFS_CACHE_IDLE"

const maxLog = 128 << 10

// passedOn is all that a keeper gets of the environment, which may hold credentials and URNs.
var passedOn = []string{IdleVariable, "TMPDIR", "TMP", "SYSTEMROOT", "GOCOVERDIR", "GORACE"}

// Start runs command, with the cache directory as its last argument, as a
// process that is tied to the caller in no way. The channel is closed when it ends.
func Start(h home.Home, command []string) (<-chan struct{}, error) {
	if len(command) == 0 {
		return nil, errors.New("no keeper is running, and there is no command to start one")
	}
	if err := h.Create(); err != nil {
		return nil, err
	}
	cmd := exec.Command(command[0], slices.Concat(command[1:], []string{h.CacheDir()})...)
	var err error
	if cmd.Path, err = filepath.Abs(cmd.Path); err != nil {
		return nil, err
	}
	cmd.Dir = filepath.VolumeName(string(h)) + string(filepath.Separator)
	cmd.SysProcAttr = detached()
	cmd.Env = []string{}
	for _, name := range passedOn {
		if value, ok := os.LookupEnv(name); ok {
			cmd.Env = append(cmd.Env, name+"="+value)
		}
	}
	if log, err := openLog(h); err == nil {
		defer log.Close()
		cmd.Stderr = log
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("starting the keeper: %w", err)
	}
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // Its log tells why.
		close(ended)
	}()
	return ended, nil
}

func openLog(h home.Home) (*os.File, error) {
	flags := os.O_WRONLY | os.O_CREATE | os.O_APPEND
	if info, err := os.Stat(h.Log()); err == nil && info.Size() > maxLog {
		flags |= os.O_TRUNC
	}
	return os.OpenFile(h.Log(), flags, 0o600)
}
