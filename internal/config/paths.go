package config

import (
	"errors"
	"os"
	"os/user"
	"path/filepath"
	"strings"
)

// Path returns where the configuration file is looked for.
func Path() (string, error) {
	if path := os.Getenv(pathVariable); path != "" {
		return filepath.Abs(path)
	}
	dir, err := base("XDG_CONFIG_HOME", ".config")
	return filepath.Join(dir, "config.toml"), err
}

// DataDir returns erisfs's directory for what must be kept. It may not exist yet.
func DataDir() (string, error) { return base("XDG_DATA_HOME", ".local/share") }

// CacheDir returns erisfs's directory for what may be lost. It may not exist yet.
func CacheDir() (string, error) { return base("XDG_CACHE_HOME", ".cache") }

// base returns an XDG base directory. As the specification asks, it ignores a relative path.
func base(variable, underHome string) (string, error) {
	if dir := os.Getenv(variable); filepath.IsAbs(dir) {
		return filepath.Join(dir, "erisfs"), nil
	}
	dir, err := home()
	if err != nil {
		return "", errors.New("there is no home directory: set HOME or " + variable)
	}
	return filepath.Join(dir, underHome, "erisfs"), nil
}

// home falls back on the user database, since mount(8) passes no environment.
func home() (string, error) {
	if dir, err := os.UserHomeDir(); err == nil && filepath.IsAbs(dir) {
		return dir, nil
	}
	u, err := user.Current()
	if err != nil {
		return "", err
	}
	if !filepath.IsAbs(u.HomeDir) {
		return "", errors.New("there is no home directory")
	}
	return u.HomeDir, nil
}

// Absolute resolves a path against dir, or the working directory if dir is
// empty. It expands a leading ~, which no shell does in a file or after "=".
func Absolute(path, dir string) (string, error) {
	if path == "~" || strings.HasPrefix(path, "~/") {
		home, err := home()
		return filepath.Join(home, path[1:]), err
	}
	if dir != "" && !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	return filepath.Abs(path)
}
