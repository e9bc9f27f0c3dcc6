// Package config reads the user's configuration file, and knows the directories
// that erisfs uses.
//
// The file is TOML, and optional. [Load] checks it and returns only what it says:
// callers apply flags over that, and defaults under it. Directories follow the
// XDG specification, and this package creates none of them.
package config

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
	"unicode/utf8"

	"github.com/BurntSushi/toml"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/textfile"
)

const (
	pathVariable = "ERISFS_CONFIG"
	maxFileSize  = 64 << 10
	// MaxConnections bounds the connections setting, far above any real use.
	MaxConnections = 1024
)

// Config is the content of the file. What it leaves out is zero.
type Config struct {
	// Dir holds the file, and is what its relative paths start from.
	Dir string

	Stores      []string // as written
	Encoding    eris.Version
	CacheDir    string // absolute
	CacheSize   *Size
	CAFile      string // absolute
	Timeout     time.Duration
	Connections int
	// PackNewStores is set by layout = "packed".
	PackNewStores bool
}

// Load reads the configuration file. It need not exist, unless ERISFS_CONFIG
// names it.
func Load() (Config, error) {
	path, err := Path()
	if err != nil {
		return Config{}, nil //nolint:nilerr // without a home there is no file
	}
	text, err := textfile.Read(path, maxFileSize)
	if absent := errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR); absent && os.Getenv(pathVariable) == "" {
		return Config{}, nil
	}
	if err != nil {
		return Config{}, fmt.Errorf("reading the configuration: %w", err)
	}
	c, err := parse(text, filepath.Dir(path))
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

// settings holds, for each key, the function that checks its value and stores it in a Config.
var settings = map[string]func(c *Config, value any) error{
	"stores":      (*Config).setStores,
	"encoding":    (*Config).setEncoding,
	"layout":      (*Config).setLayout,
	"cache-size":  (*Config).setCacheSize,
	"timeout":     (*Config).setTimeout,
	"connections": (*Config).setConnections,
	"cache-dir":   func(c *Config, value any) error { return c.setPath(&c.CacheDir, value) },
	"ca-file":     func(c *Config, value any) error { return c.setPath(&c.CAFile, value) },
}

func parse(text, dir string) (Config, error) {
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return Config{}, fmt.Errorf("line %d is not UTF-8: save the file in that encoding", i+1)
		}
	}
	var values map[string]any
	if _, err := toml.Decode(text, &values); err != nil {
		return Config{}, syntaxError(err)
	}
	c := Config{Dir: dir}
	seen := map[string]bool{}
	for _, written := range slices.Sorted(maps.Keys(values)) {
		key := strings.ReplaceAll(written, "_", "-")
		set, known := settings[key]
		if !known {
			return Config{}, fmt.Errorf("unknown setting %.40q; the settings are %s",
				written, strings.Join(slices.Sorted(maps.Keys(settings)), ", "))
		}
		if seen[key] {
			return Config{}, fmt.Errorf("%s is set twice", key)
		}
		seen[key] = true
		if err := set(&c, values[written]); err != nil {
			return Config{}, fmt.Errorf("%s: %w", written, err)
		}
	}
	return c, nil
}

// syntaxError leaves out the parser's message, which may quote a password.
func syntaxError(err error) error {
	const advice = `is not valid TOML: write each key once, as key = "value", with straight quotes, and a path with backslashes in 'single quotes'`
	if syntax, ok := errors.AsType[toml.ParseError](err); ok {
		return fmt.Errorf("line %d %s", syntax.Position.Line, advice)
	}
	return errors.New("it " + advice)
}

func (c *Config) setLayout(value any) error {
	text, _ := value.(string)
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "packed":
		c.PackNewStores = true
	case "loose", "sharded":
	default:
		return errors.New(`want "packed" or "loose"`)
	}
	return nil
}

func (c *Config) setStores(value any) error {
	list, ok := value.([]any)
	if !ok {
		list = []any{value}
	}
	for _, item := range list {
		spec, _ := item.(string)
		spec = strings.TrimSpace(spec)
		if spec == "" {
			return errors.New(`want a list of paths and URLs, such as ["~/blocks", "https://example.org/blocks"]`)
		}
		c.Stores = append(c.Stores, spec)
	}
	return nil
}

func (c *Config) setEncoding(value any) error {
	name, _ := value.(string)
	version, err := eris.ParseVersion(name)
	if err != nil || version == eris.V01 {
		return errors.New(`want "erisx2" (ERIS 0.2) or "eris" (ERIS 1.0)`)
	}
	c.Encoding = version
	return nil
}

func (c *Config) setCacheSize(value any) error {
	c.CacheSize = new(Size)
	return c.CacheSize.Set(fmt.Sprint(value))
}

func (c *Config) setTimeout(value any) (err error) {
	c.Timeout, err = ParseTimeout(fmt.Sprint(value))
	return err
}

// ParseTimeout reads a positive duration. A bare number is in seconds.
func ParseTimeout(text string) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if err != nil && strings.Trim(text, "0123456789.") == "" {
		d, err = time.ParseDuration(text + "s")
	}
	if err != nil || d < time.Millisecond || d > 24*time.Hour {
		return 0, fmt.Errorf("%.40q is not a time such as 30s or 2m, from 1ms to 24h", text)
	}
	return d, nil
}

func (c *Config) setConnections(value any) error {
	n, _ := value.(int64)
	if n < 1 || n > MaxConnections {
		return fmt.Errorf("want a number from 1 to %d", MaxConnections)
	}
	c.Connections = int(n)
	return nil
}

func (c *Config) setPath(field *string, value any) (err error) {
	path, _ := value.(string)
	if path == "" {
		return errors.New("want a path in quotes")
	}
	*field, err = Absolute(path, c.Dir)
	return err
}
