//go:build linux || darwin

package mount

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/fs"
	"github.com/erisfs/erisfs/internal/files/durable"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/mount/osmount"
	"github.com/erisfs/erisfs/internal/mount/overlay"
	"github.com/erisfs/erisfs/internal/repository"
)

// Writable says how to make a mount writable.
type Writable struct {
	// Folder is where the changes lie. If it is empty, the registry has a place for them.
	Folder string
	// FUSE asks for fuse-overlayfs even where the kernel's overlay would do.
	FUSE bool

	// Registry and Name are set by Job.Resolve. Name is the public key of a signed
	// name that was given without a revision.
	Registry changes.Registry
	Name     string
}

func (w *Writable) resolve(r *repository.Repository, s repository.Subject, dir string) (err error) {
	w.Registry = r.Changes()
	if s.Signed() && s.Revision == 0 {
		w.Name = s.Key.Series().String()
	}
	if w.Folder == "" && w.Registry == "" {
		return errors.New("there is no home directory to keep the changes in: give --changes, or set HOME or XDG_DATA_HOME")
	}
	w.Folder, err = osmount.Resolve(cmp.Or(w.Folder, w.Registry.Default(dir)))
	if err != nil {
		return err
	}
	if osmount.Hides(dir, w.Folder) || osmount.Hides(w.Folder, dir) {
		return fmt.Errorf("the mount point %s and the folder for its changes %s lie within one another: choose another with --changes", dir, w.Folder)
	}
	return nil
}

// mountWritable mounts the base in the folder of changes, and an overlay on the mount point.
func (m *Mounted) mountWritable(ctx context.Context) error {
	kinds, err := overlay.Kinds()
	if err != nil {
		return err
	}
	if m.job.Writable.FUSE {
		kinds = []changes.Overlay{changes.FUSE}
	}
	folder, err := changes.Create(m.job.Writable.Folder)
	if err != nil {
		return err
	}
	unlock, err := folder.Lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	m.releaseFolder, err = useFolder(ctx, folder)
	if err != nil {
		return err
	}
	record, resume, err := m.chooseBase(ctx, folder)
	if err != nil {
		return err
	}
	if resume {
		if !slices.Contains(kinds, folder.Overlay) {
			return fmt.Errorf("the changes in %s were made with the overlay %q: mount as you did then, or commit or discard them", folder.Path, folder.Overlay)
		}
		kinds = []changes.Overlay{folder.Overlay}
	}
	tree, err := m.mountBase(ctx, folder, record)
	if err != nil {
		return err
	}
	for i, kind := range kinds {
		if i > 0 {
			m.notify(fmt.Sprintf("%v; trying fuse-overlayfs", err))
		}
		record.Overlay, err = kind, nil
		if !resume {
			err = folder.Start(ctx, record, tree)
		}
		if err == nil {
			folder.Name, folder.Stores, folder.MountPoint = record.Name, record.Stores, record.MountPoint
			err = m.attachOverlay(ctx, folder)
		}
		if err == nil {
			return nil
		}
	}
	return errors.Join(err, m.Server.Unmount())
}

// useFolder reserves a folder, and clears what a killed mount of it has left.
func useFolder(ctx context.Context, folder *changes.Folder) (release func(), err error) {
	release, err = folder.Use(ctx)
	if errors.Is(err, changes.ErrMounted) {
		return nil, fmt.Errorf("%w: unmount %s, and let the programs that use it finish", err, folder.MountPoint)
	} else if err != nil {
		return nil, err
	}
	for _, dir := range []string{string(folder.MountPoint), folder.Lower()} {
		if e, mounted, _ := osmount.At(dir); mounted && e.Ours && e.Dead() {
			err = errors.Join(err, osmount.Detach(dir))
		}
	}
	if err != nil {
		release()
		return nil, err
	}
	return release, nil
}

// chooseBase returns the record of this mount, and whether the mount is to show the
// changes that the folder holds. If not, they are safe to drop.
func (m *Mounted) chooseBase(ctx context.Context, folder *changes.Folder) (record changes.Record, resume bool, err error) {
	j := m.job
	record = changes.Record{
		Base: changes.Base{Raw: j.Raw, Subdir: changes.CleanSubdir(j.Settings.FS.Subdir)},
		Name: j.Writable.Name, Stores: j.Stores, MountPoint: changes.Path(j.Dir),
	}
	record.Base.Capability, err = eris.ParseURN(j.URN)
	if err != nil {
		return record, false, err
	}
	record.Owner, err = shownOwner(j.Settings.FS)
	if err != nil {
		return record, false, err
	}
	state, asked := folder.State(ctx), record.Base.Capability
	if state == changes.Uncommitted && record.Name != "" && record.Name == folder.Name {
		record.Base.Capability = folder.Base.Capability
	}
	switch {
	case state == changes.Unchanged, state == changes.Committed && record.Base != folder.Base:
		return record, false, nil
	case record.Base != folder.Base:
		return record, false, fmt.Errorf("%s has uncommitted changes to another archive, %s: run `erisfs commit` or `erisfs discard` on it, "+
			"or give another folder with --changes", m.changesPlace(folder), folder.Base)
	case !record.Owner.Equal(folder.Owner):
		return record, false, fmt.Errorf("the changes in %s were made with other uid= and gid= options: mount as you did then, or commit or discard them", folder.Path)
	case record.Base.Capability != asked:
		m.notify("the name has a newer revision; this mount shows the one that its uncommitted changes were made to, " + folder.Base.String())
	case state == changes.Committed:
		m.notify("this mount shows earlier changes, which were committed as " + folder.Commit + "; `erisfs discard` drops them")
	default:
		m.notify("this mount shows earlier changes, which are not committed")
	}
	return record, true, nil
}

// changesPlace returns what to give commit or discard for a folder.
func (m *Mounted) changesPlace(folder *changes.Folder) string {
	if last, err := m.job.Writable.Registry.Find(m.job.Dir); err == nil && last.Path == folder.Path {
		return m.job.Dir
	}
	return folder.Path
}

// shownOwner makes a user who cannot give files away the owner of everything, since
// an overlay copies a file with its owner before it changes it.
func shownOwner(o fs.Options) (changes.ShownOwner, error) {
	if overlay.Privileged() {
		return changes.ShownOwner{UID: o.UID, GID: o.GID}, nil
	}
	uid, gid := uint32(os.Geteuid()), uint32(os.Getegid())
	if o.UID != nil && *o.UID != uid || o.GID != nil && *o.GID != gid {
		return changes.ShownOwner{}, errors.New("only root may give a writable mount another owner: leave out uid= and gid=")
	}
	return changes.ShownOwner{UID: &uid, GID: &gid}, nil
}

func (m *Mounted) mountBase(ctx context.Context, folder *changes.Folder, record changes.Record) (archive.Tree, error) {
	tree, err := m.openTree(ctx, record.Base.Capability, true)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(folder.Lower(), 0o700); err != nil {
		return nil, err
	}
	options := m.job.Settings.FS
	options.Source, options.AllowOther, options.UID, options.GID = "", false, record.Owner.UID, record.Owner.GID
	m.Server, err = fs.Mount(ctx, folder.Lower(), tree, options)
	return tree, err
}

// attachOverlay first makes sure that whatever is written can be found again.
func (m *Mounted) attachOverlay(ctx context.Context, folder *changes.Folder) (err error) {
	j, o := m.job, m.job.Settings.FS
	// The kernel's overlay has no allow_other: it lets in whom the modes let in.
	if err := folder.SetPrivate(ctx, folder.Overlay != changes.FUSE && !o.AllowOther); err != nil {
		return err
	}
	if err := j.save(folder); err != nil {
		return err
	}
	if j.Writable.Registry != "" {
		if err := j.Writable.Registry.Remember(folder); err != nil {
			m.notify(fmt.Sprintf("warning: after unmounting, the changes will be found only as %s: %v", folder.Path, err))
		}
	}
	options := overlay.Options{Options: osmount.Options{
		Source: cmp.Or(o.Source, osmount.Subtype), AllowOther: o.AllowOther, SUID: o.SUID, Devices: o.Devices, NoExec: o.NoExec,
	}}
	if o.Log != nil {
		options.Log = overlay.NewLog(o.Log)
	}
	m.describe = func(a *Activity) { a.ChangesFolder = changes.Path(folder.Path) }
	m.overlay, err = overlay.Attach(j.Dir, folder, options)
	return err
}

// save leaves the job in the folder, for Discard to mount again.
func (j *Job) save(folder *changes.Folder) error {
	saved := *j
	saved.Stores.Log, saved.Settings.FS.Log = nil, nil
	data, err := encode(saved)
	if err != nil {
		return err
	}
	os.Remove(folder.JobFile())
	return durable.Create(folder.JobFile(), data, 0o600)
}

// Unmount takes the mount off its directory, even if it is in use.
func (m *Mounted) Unmount() error {
	if m.overlay == nil {
		return m.Server.Unmount()
	}
	err := m.overlay.Close()
	return errors.Join(err, m.Server.Unmount())
}
