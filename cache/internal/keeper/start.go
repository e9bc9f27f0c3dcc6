package keeper

import (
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

// inheritedVariables are all that a keeper gets of the environment, which may hold
// credentials and URNs.
var inheritedVariables = []string{IdleVariable, "TMPDIR", "TMP", "SYSTEMROOT", "GOCOVERDIR", "GORACE"}

// Start runs command, with the cache directory as its last argument, as a
// process that is detached from the caller. The channel gets its error when it ends.
func Start(h home.Home, command []string) (<-chan error, error) {
	if err := h.Create(); err != nil {
		return nil, err
	}
	cmd := exec.Command(command[0], slices.Concat(command[1:], []string{h.CacheDir()})...)
	var err error
	cmd.Path, err = filepath.Abs(cmd.Path)
	if err != nil {
		return nil, err
	}
	cmd.Dir = filepath.VolumeName(string(h)) + string(filepath.Separator)
	cmd.SysProcAttr = detached()
	cmd.Env = []string{}
	for _, name := range inheritedVariables {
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
	ended := make(chan error, 1)
	go func() {
		err := cmd.Wait()
		if err != nil {
			err = fmt.Errorf("%w; see %s", err, h.Log())
		}
		ended <- err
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
