//go:build linux || darwin

package mount

import (
	"context"
	"errors"
	"os"

	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

// Changes describes what was written to a writable mount.
type Changes struct {
	Folder  string          `json:"folder"`
	Overlay changes.Overlay `json:"overlay"`
	State   changes.State   `json:"state"`
	// Commit is the ID of the last commit, if there was one.
	Commit string `json:"commit,omitempty"`
}

// AddChanges sets Changes if the mount is writable, for which it looks at each file
// that was written. The registry serves for a mount that does not answer.
func (s *Status) AddChanges(ctx context.Context, registry changes.Registry) (err error) {
	var f *changes.Folder
	switch {
	case s.Activity == nil:
		f, err = registry.Find(s.Dir)
	case s.ChangesFolder != "":
		f, err = changes.Open(string(s.ChangesFolder))
	}
	if f != nil {
		s.Changes = &Changes{Folder: f.Path, Overlay: f.Overlay, State: f.State(ctx), Commit: f.Commit}
	}
	if errors.Is(err, changes.ErrNone) {
		return nil
	}
	return err
}

// FindChanges opens the changes of a mount point, whether or not it is mounted. It
// also takes the folder itself. If there are none, the error wraps changes.ErrNone.
func FindChanges(registry changes.Registry, dir string) (*changes.Folder, error) {
	dir, err := osmount.Resolve(dir)
	if err != nil {
		return nil, err
	}
	e, mounted, err := osmount.At(dir)
	switch {
	case err != nil:
		return nil, err
	case mounted && e.Ours:
		// Its process knows best: it may have been started with another home.
		if activity, _, _ := ask(e, answerTime); activity != nil && activity.ChangesFolder != "" {
			return changes.Open(string(activity.ChangesFolder))
		}
	case changes.IsFolder(dir):
		return changes.Open(dir)
	}
	return registry.Find(dir)
}

// ClearBase unmounts the lower layer of a folder whose mount was killed.
func ClearBase(f *changes.Folder) error {
	if e, mounted, err := osmount.At(f.Lower()); err != nil || !mounted || !e.Dead() {
		return err
	}
	return osmount.Detach(f.Lower())
}

// Discard drops the changes in a folder. No overlay can take that while it is mounted,
// so a mount of them is ended first, and the result is the job that makes it again.
// That may come with an error.
func Discard(ctx context.Context, f *changes.Folder) (again *Job, err error) {
	unlock, err := f.Lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if isMountedFrom(f) {
		again, err = loadJob(f)
		if err != nil {
			return nil, err
		}
		// Unlike Unmount, this never leaves programs with changes that are about to go.
		if err := unmountWhenIdle(again.Dir); err != nil {
			return nil, err
		}
	}
	release, err := useFolder(ctx, f)
	if err != nil {
		return nil, err
	}
	defer release()
	return again, f.Drop()
}

// isMountedFrom reports whether a live mount shows a folder at its mount point.
func isMountedFrom(f *changes.Folder) bool {
	status, err := StatusOf(string(f.MountPoint))
	return err == nil && status.Activity != nil && string(status.ChangesFolder) == f.Path
}

func loadJob(f *changes.Folder) (*Job, error) {
	file, err := os.Open(f.JobFile())
	if err != nil {
		return nil, err
	}
	defer file.Close()
	job := new(Job)
	if err := decode(file, job); err != nil {
		return nil, errors.New("the mount was made by another version of erisfs: unmount it first")
	}
	return job, nil
}
