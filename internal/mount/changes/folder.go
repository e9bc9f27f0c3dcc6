package changes

import (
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
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

// The directories of a folder that an overlay is given.
const (
	// LowerName is where the base is mounted.
	LowerName = osmount.LowerName
	UpperName = "upper"
	WorkName  = "work"
)

const (
	recordName  = "changes.json"
	draftSuffix = ".new"
	// editLockName also marks a directory as a folder of changes.
	editLockName  = "erisfs-changes.lock"
	mountLockName = "mount.lock"
	jobName       = "mount.job"
	// An upper directory has these names while it is made and while it is removed.
	newName, droppedName = "upper.new", "upper.dropped"

	// lockTime is how long an exiting process gets to give up a lock.
	lockTime = 2 * time.Second
	lockPoll = 5 * time.Millisecond
)

var (
	// ErrNone means that no changes are kept at a place.
	ErrNone = errors.New("no changes are kept")
	// ErrMounted means that a mount is using a folder.
	ErrMounted = errors.New("a mount is using the changes")
)

// A Folder is a private directory that holds the changes to one base.
type Folder struct {
	// Path is absolute.
	Path string
	// Record is zero until the folder has been started.
	Record
}

// IsFolder reports whether a directory was made by Create.
func IsFolder(path string) bool {
	_, err := os.Lstat(filepath.Join(path, editLockName))
	return err == nil
}

// Create makes an absolute path a folder, unless it is one. It refuses a directory
// that holds anything else. The record is read by Lock.
func Create(path string) (*Folder, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("making the folder for changes: %w", err)
	}
	f := &Folder{Path: path}
	if err := f.CheckOwner(); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	if len(entries) > 0 && !IsFolder(path) {
		return nil, fmt.Errorf("%s holds other files: give --changes a new or empty directory", path)
	}
	return f, os.Chmod(path, 0o700)
}

// Open reads a folder's record. If there is none, the error wraps ErrNone.
func Open(path string) (*Folder, error) {
	f := &Folder{Path: path}
	if err := f.load(); err != nil {
		return nil, err
	}
	if !f.Started() {
		return nil, fmt.Errorf("%w in %s", ErrNone, path)
	}
	return f, nil
}

func (f *Folder) join(name string) string { return filepath.Join(f.Path, name) }

// Lower returns the directory to mount the base on.
func (f *Folder) Lower() string { return f.join(LowerName) }

// Upper returns the upper directory.
func (f *Folder) Upper() string { return f.join(UpperName) }

// JobFile returns where a mount may leave what it takes to mount again.
func (f *Folder) JobFile() string { return f.join(jobName) }

// PrivateFiles returns the paths of the files that may hold the base's key.
func (f *Folder) PrivateFiles() []string {
	return []string{f.join(recordName), f.join(recordName + draftSuffix), f.JobFile()}
}

// Started reports whether the folder has a base and an upper directory.
func (f *Folder) Started() bool { return f.Version != 0 }

// load takes a record without an upper directory for none: a crash has interrupted
// Start or Drop.
func (f *Folder) load() error {
	f.Record = Record{}
	if _, err := os.Lstat(f.Upper()); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	data, err := textfile.ReadFile(f.join(recordName), maxRecord)
	if err == nil {
		f.Record, err = parseRecord(data)
	}
	if err != nil {
		return fmt.Errorf("reading %s: %w; the files that were written are in %s", f.join(recordName), err, f.Upper())
	}
	return nil
}

// Save makes the record durable. It needs the lock.
func (f *Folder) Save() error {
	// The keeper is a command, which is never taken from a file.
	f.Version, f.Stores.Keeper = recordVersion, nil
	data, err := json.MarshalIndent(f.Record, "", "\t")
	if err != nil {
		return err
	}
	draft := f.join(recordName + draftSuffix)
	os.Remove(draft)
	return durable.Replace(f.join(recordName), draft, append(data, '\n'), 0o600)
}

// CheckOwner refuses another user's folder, whose record could name any store and
// any token file.
func (f *Folder) CheckOwner() error {
	info, err := os.Stat(f.Path)
	if err != nil {
		return err
	}
	if owner := ownerOf(info); owner != os.Geteuid() {
		return fmt.Errorf("%s belongs to user %d: run this as that user", f.Path, owner)
	}
	return nil
}

// Lock keeps out other commands that would commit, drop or mount the changes, and
// reads the record afresh.
func (f *Folder) Lock(ctx context.Context) (unlock func(), err error) {
	if err := f.CheckOwner(); err != nil {
		return nil, err
	}
	unlock, err = f.lock(ctx, editLockName, errors.New("another erisfs command is working on the changes"))
	if err != nil {
		return nil, err
	}
	if err := f.load(); err != nil {
		unlock()
		return nil, err
	}
	return unlock, nil
}

// Use reserves the upper directory for one mount, or fails with ErrMounted.
func (f *Folder) Use(ctx context.Context) (release func(), err error) {
	return f.lock(ctx, mountLockName, ErrMounted)
}

// InUse reports whether a process has called Use, and not released the folder.
func (f *Folder) InUse() bool {
	lock := flock.New(f.join(mountLockName), flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	free, err := lock.TryRLock()
	return !free && err == nil
}

func (f *Folder) lock(ctx context.Context, name string, taken error) (func(), error) {
	brief, cancel := context.WithTimeout(ctx, lockTime)
	defer cancel()
	lock := flock.New(f.join(name), flock.SetPermissions(0o600))
	_, err := lock.TryLockContext(brief, lockPoll)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		return nil, fmt.Errorf("%w in %s", taken, f.Path)
	}
	if err != nil {
		return nil, err
	}
	return func() { lock.Close() }, nil
}

// Drop deletes the changes and the record. It needs the lock, and Use. After a
// crash either all of the changes are there, or none.
func (f *Folder) Drop() error {
	if err := removeTree(f.join(droppedName)); err != nil {
		return err
	}
	if err := os.Rename(f.Upper(), f.join(droppedName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := durable.SyncDir(f.Path); err != nil {
		return err
	}
	f.Record = Record{}
	for _, name := range []string{recordName, jobName, droppedName, newName, WorkName} {
		if err := removeTree(f.join(name)); err != nil {
			return err
		}
	}
	return nil
}

// removeTree also removes directories whose modes keep their owner out.
func removeTree(path string) error {
	if err := os.RemoveAll(path); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	parent, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer parent.Close()
	if err := openUp(parent, filepath.Base(path)); err != nil {
		return err
	}
	return os.RemoveAll(path)
}

// openUp gives the owner all rights to a directory and to those below it.
func openUp(parent *os.Root, name string) error {
	if err := parent.Chmod(name, 0o700); err != nil {
		return err
	}
	dir, err := parent.OpenRoot(name)
	if err != nil {
		return err
	}
	defer dir.Close()
	entries, err := fs.ReadDir(dir.FS(), ".")
	for _, e := range entries {
		if err == nil && e.IsDir() {
			err = openUp(dir, e.Name())
		}
	}
	return err
}
