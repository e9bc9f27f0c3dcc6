// Package catalogue is a user's private record of what they have stored, and of
// the signed names that they know. It holds keys.
//
// It is one JSON file, replaced whole under a lock, so readers need no lock and
// a crash leaves either the old or the new state.
package catalogue

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/erisfs/erisfs/internal/files/durable"
	"github.com/erisfs/erisfs/internal/files/textfile"
)

const (
	version = 1
	// maxSize is room for about half a million entries.
	maxSize  = 256 << 20
	lockPoll = 5 * time.Millisecond
	// draftSuffix names a file while it is being written.
	draftSuffix = ".new"
)

// File is the path of a catalogue.
type File string

// Exists reports whether anything was ever recorded.
func (f File) Exists() bool {
	_, err := os.Lstat(string(f))
	return !errors.Is(err, fs.ErrNotExist)
}

// Load reads the catalogue. One that does not exist is empty.
func (f File) Load() (*Catalogue, error) {
	target, err := f.target()
	if err != nil {
		return nil, fmt.Errorf("reading the catalogue: %w", err)
	}
	c, _, err := target.load()
	return c, err
}

func (f File) load() (*Catalogue, []byte, error) {
	data, err := textfile.ReadFile(string(f), maxSize)
	if errors.Is(err, fs.ErrNotExist) {
		return &Catalogue{Version: version}, nil, nil
	}
	if err != nil {
		return nil, nil, fmt.Errorf("reading the catalogue: %w", err)
	}
	c, err := parse(data)
	if err != nil {
		return nil, nil, fmt.Errorf("the catalogue %s %w", f, err)
	}
	if c.Secret == "" {
		c.Secret = f.savedSecret()
	}
	return c, data, nil
}

func parse(data []byte) (*Catalogue, error) {
	var (
		head struct{ Version int }
		c    Catalogue
	)
	err := json.Unmarshal(data, &head)
	if err == nil && head.Version > version {
		return nil, fmt.Errorf("is of version %d, which needs a newer erisfs", head.Version)
	}
	if err == nil {
		err = json.Unmarshal(data, &c)
	}
	if err == nil {
		err = c.validate()
	}
	if err != nil {
		// Not wrapped: a malformed URN in here is no fault of the command line.
		return nil, fmt.Errorf("is damaged (%s); it holds keys, so mend it or restore it rather than delete it", err.Error())
	}
	return &c, nil
}

// Update applies a change to the catalogue, with other processes kept out, and
// returns once it is durable. If change fails, nothing is written.
func (f File) Update(ctx context.Context, change func(*Catalogue) error) error {
	f, err := f.target()
	if err != nil {
		return fmt.Errorf("opening the catalogue: %w", err)
	}
	if err := os.MkdirAll(filepath.Dir(string(f)), 0o700); err != nil {
		return fmt.Errorf("making the catalogue: %w", err)
	}
	lock := flock.New(string(f)+".lock", flock.SetPermissions(0o600))
	if _, err := lock.TryLockContext(ctx, lockPoll); err != nil {
		return fmt.Errorf("locking the catalogue: %w", err)
	}
	defer lock.Close()
	c, old, err := f.load()
	if err != nil {
		return err
	}
	if err := change(c); err != nil {
		return err
	}
	data, err := json.MarshalIndent(c, "", "\t")
	if err != nil {
		return err
	}
	data = append(data, '\n')
	if bytes.Equal(data, old) {
		return nil
	}
	if len(data) > maxSize {
		return errors.New("the catalogue is full; make room with `erisfs forget`")
	}
	err = f.saveSecret(c.Secret)
	if err == nil {
		err = f.replace(data)
	}
	if err != nil {
		return fmt.Errorf("writing the catalogue: %w", err)
	}
	return nil
}

func (f File) replace(data []byte) error {
	// The lock makes one draft name enough, so crashes leave one file at most.
	draft := string(f) + draftSuffix
	os.Remove(draft)
	return durable.Replace(string(f), draft, data, 0o600)
}

// target follows a symlink, such as dotfile managers make, to the catalogue itself.
func (f File) target() (File, error) {
	if f == "" {
		return "", errors.New("there is no place for it without a home directory: set HOME or XDG_DATA_HOME")
	}
	// A dangling folder would otherwise pass for one that was never made.
	if _, err := durable.Target(filepath.Dir(string(f))); err != nil {
		return "", err
	}
	path, err := durable.Target(string(f))
	return File(path), err
}
