package changes

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/erisfs/erisfs/internal/files/durable"
)

// linkSuffix ends the name of a symlink to the folder that a mount point last used.
const linkSuffix = ".last"

// PrivatePattern matches what [Folder.PrivateFiles] returns, in anybody's default registry.
const PrivatePattern = "**/erisfs/changes/*/{" + recordName + "," + jobName + "}*"

// A Registry is the directory that holds a user's default folders, one for each
// mount point. Its names are hashes of the mount points, and say nothing of archives.
// The empty one, of a user without a home, holds nothing.
type Registry string

// RegistryIn returns the registry in a user's data directory.
func RegistryIn(dataDir string) Registry { return Registry(filepath.Join(dataDir, "changes")) }

// Default returns the path of the folder for a resolved mount point.
func (r Registry) Default(mountPoint string) string {
	sum := sha256.Sum256([]byte(mountPoint))
	return filepath.Join(string(r), hex.EncodeToString(sum[:10]))
}

// Remember notes that a folder is the one in use at its mount point.
func (r Registry) Remember(f *Folder) error {
	if err := os.MkdirAll(string(r), 0o700); err != nil {
		return err
	}
	link := r.Default(string(f.MountPoint)) + linkSuffix
	draft := link + ".new"
	os.Remove(draft)
	if err := os.Symlink(f.Path, draft); err != nil {
		return err
	}
	return durable.Rename(draft, link)
}

// Find opens the folder that a resolved mount point last used, or else its default
// folder. If there is neither, the error wraps ErrNone.
func (r Registry) Find(mountPoint string) (*Folder, error) {
	for _, path := range r.candidates(mountPoint) {
		f, err := Open(path)
		// A folder that has since been mounted elsewhere belongs to that place.
		if errors.Is(err, ErrNone) || err == nil && f.MountPoint != Path(mountPoint) {
			continue
		}
		return f, err
	}
	return nil, fmt.Errorf("%w for %s", ErrNone, mountPoint)
}

func (r Registry) candidates(mountPoint string) []string {
	if r == "" {
		return nil
	}
	var paths []string
	for _, path := range []string{r.Default(mountPoint) + linkSuffix, r.Default(mountPoint)} {
		if resolved, err := filepath.EvalSymlinks(path); err == nil {
			paths = append(paths, resolved)
		}
	}
	return paths
}

// All opens the folders that the registry holds or leads to. With an error it
// still returns those that it could open.
func (r Registry) All() (folders []*Folder, err error) {
	entries, err := os.ReadDir(string(r))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var paths []string
	for _, e := range entries {
		path := filepath.Join(string(r), e.Name())
		if resolved, err := filepath.EvalSymlinks(path); err == nil && IsFolder(resolved) {
			paths = append(paths, resolved)
		}
	}
	slices.Sort(paths)
	for _, path := range slices.Compact(paths) {
		f, openErr := Open(path)
		if openErr == nil {
			folders = append(folders, f)
		} else if !errors.Is(openErr, ErrNone) {
			err = errors.Join(err, openErr)
		}
	}
	return folders, err
}
