package sftp

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"

	"github.com/pkg/sftp"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/wire/retry"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

const (
	// Files and new folders get these permissions whatever the server's umask, for
	// its web server. They hold nothing that is not encrypted or public.
	fileMode, folderMode = 0o644, 0o755
	// draftPrefix starts the name of a file that is being written. A directory store
	// takes such a file for a temporary one too.
	draftPrefix = ".tmp-sftp-"
)

// OpenSSH's extensions of the protocol, which most servers have.
const (
	renameExtension = "posix-rename@openssh.com"
	linkExtension   = "hardlink@openssh.com"
)

func (o objects) Write(ctx context.Context, name object.Name, data []byte) error {
	if err := o.upload(ctx, name, data, replace); err != nil {
		return err
	}
	return o.Sync(ctx)
}

func (o objects) Create(ctx context.Context, name object.Name, data []byte) error {
	return o.retry(ctx, func(ctx context.Context) error {
		err := o.upload(ctx, name, data, link)
		// An earlier attempt may have lost only its answer.
		if errors.Is(err, store.ErrExists) && retry.IsRepeat(ctx) && o.holds(ctx, name, data) {
			o.noteUnsynced(o.at.path(name))
			err = nil
		}
		if err != nil {
			return err
		}
		return o.Sync(ctx)
	})
}

// holds reports whether an object has exactly this data.
func (s *Store) holds(ctx context.Context, name object.Name, data []byte) bool {
	stored, err := object.Read(ctx, objects{s}, name, object.Whole, int64(len(data)))
	return err == nil && bytes.Equal(stored, data)
}

// A placer gives a finished draft, which holds data, its name, and leaves no draft if it succeeds.
type placer func(client *sftp.Client, draft, file string, data []byte) error

// upload writes a file, whose name is durable after the next Sync.
func (s *Store) upload(ctx context.Context, name object.Name, data []byte, place placer) error {
	if err := name.Check(); err != nil {
		return err
	}
	if s.options.ReadOnly {
		return s.writeFailure(name, answer{store.ErrReadOnly})
	}
	data = bytes.Clone(data) // The requests may outlive this call.
	file := s.at.path(name)
	draft := path.Join(path.Dir(file), draftPrefix+rand.Text())
	err := s.call(ctx, func(client *sftp.Client) error {
		err := s.writeDraft(client, draft, data)
		if err == nil && ctx.Err() != nil {
			// The caller may have written a newer version by now.
			err = answer{ctx.Err()}
		}
		if err == nil {
			err = place(client, draft, file, data)
		}
		if err != nil {
			_ = client.Remove(draft) // A listing removes it later if this fails.
		}
		return err
	})
	if err != nil {
		return s.writeFailure(name, err)
	}
	s.noteUnsynced(file)
	return nil
}

func (s *Store) writeDraft(client *sftp.Client, draft string, data []byte) error {
	const flags = os.O_WRONLY | os.O_CREATE | os.O_EXCL
	f, err := client.OpenFile(draft, flags)
	// Clean-up may remove a new folder while it is empty.
	for attempt := 0; errors.Is(err, fs.ErrNotExist) && attempt < 3; attempt++ {
		if err := s.makeFolder(client, path.Dir(draft)); err != nil {
			return err
		}
		f, err = client.OpenFile(draft, flags)
	}
	if err != nil {
		return err
	}
	defer f.Close()
	_ = f.Chmod(fileMode) // Some servers have no permissions to set.
	if _, err := f.Write(data); err != nil {
		return err
	}
	if err := f.Sync(); err != nil && !isUnsupported(err) {
		return err
	}
	return f.Close()
}

// makeFolder makes a folder and its parents. It changes none that exists.
func (s *Store) makeFolder(client *sftp.Client, folder string) error {
	mkdirErr := client.Mkdir(folder)
	if parent := path.Dir(folder); errors.Is(mkdirErr, fs.ErrNotExist) && parent != folder {
		if err := s.makeFolder(client, parent); err != nil {
			return err
		}
		mkdirErr = client.Mkdir(folder)
	}
	info, err := client.Stat(folder)
	switch {
	case err != nil && mkdirErr != nil:
		return fmt.Errorf("making the folder %s: %w", folder, mkdirErr)
	case err != nil:
		return err
	case !info.IsDir():
		return answer{fmt.Errorf("%s is a file, and a folder is needed there", folder)}
	case mkdirErr == nil && info.Mode()&folderMode != folderMode:
		_ = client.Chmod(folder, info.Mode()|folderMode) // Some servers have no permissions to set.
	}
	s.noteUnsynced(folder)
	return nil
}

// replace is atomic if the server has renameExtension. Otherwise a file that is
// being replaced is missing for a moment.
func replace(client *sftp.Client, draft, file string, data []byte) error {
	if _, ok := client.HasExtension(renameExtension); ok {
		return client.PosixRename(draft, file)
	}
	err := client.Rename(draft, file)
	if err == nil || !isRegular(client, draft) || !isRegular(client, file) {
		return err
	}
	// A block that another writer has just stored must not go missing.
	if hasData(client, file, data) {
		return client.Remove(draft)
	}
	if err := client.Remove(file); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return client.Rename(draft, file)
}

func hasData(client *sftp.Client, file string, data []byte) bool {
	f, err := client.Open(file)
	if err != nil {
		return false
	}
	defer f.Close()
	stored, err := readPiece(f, 0, int64(len(data))+1)
	return err == nil && bytes.Equal(stored, data)
}

// link makes the file by a hard link, which unlike a rename fails on every server if the name is taken.
func link(client *sftp.Client, draft, file string, _ []byte) error {
	errNoLinks := answer{fmt.Errorf("%w: the server makes no hard links", store.ErrNoRecords)}
	if _, ok := client.HasExtension(linkExtension); !ok {
		return errNoLinks
	}
	err := client.Link(draft, file)
	if err == nil {
		_ = client.Remove(draft) // A listing removes it later if this fails.
		return nil
	}
	// The protocol has no error for a name that is taken.
	_, statErr := client.Lstat(file)
	switch {
	case statErr == nil:
		return answer{store.ErrExists}
	case !errors.Is(statErr, fs.ErrNotExist):
		return statErr
	case isUnsupported(err), errors.Is(err, fs.ErrPermission):
		return errNoLinks
	}
	return err
}

func isRegular(client *sftp.Client, file string) bool {
	info, err := client.Lstat(file)
	return err == nil && info.Mode().IsRegular()
}

func isUnsupported(err error) bool {
	status, ok := errors.AsType[*sftp.StatusError](err)
	return ok && status.FxCode() == sftp.ErrSSHFxOpUnsupported
}

// noteUnsynced notes the folders whose entries lead to a file, from the store's own.
func (s *Store) noteUnsynced(file string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for folder := path.Dir(file); !s.unsynced[folder]; folder = path.Dir(folder) {
		s.unsynced[folder] = true
		if len(folder) <= len(s.at.top) {
			break
		}
	}
}

// Sync flushes the folders that have new entries, if the server can.
func (s *Store) Sync(ctx context.Context) error {
	s.syncing.Lock()
	defer s.syncing.Unlock()
	s.mu.Lock()
	due := s.unsynced
	s.unsynced = map[string]bool{}
	s.mu.Unlock()
	folders := slices.Collect(maps.Keys(due))
	err := webclient.Each(ctx, len(folders), s.options.Requests, func(ctx context.Context, i int) error {
		return s.call(ctx, func(client *sftp.Client) error { return syncFolder(client, folders[i]) })
	})
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		maps.Copy(s.unsynced, due)
	}
	return err
}

// syncFolder opens a folder as a file, which OpenSSH allows. Other servers refuse
// in many ways, so only a lost connection is an error.
func syncFolder(client *sftp.Client, folder string) error {
	f, err := client.Open(folder)
	if err == nil {
		defer f.Close()
		err = f.Sync()
	}
	if isAnswer(err) {
		return nil
	}
	return err
}

// writeFailure turns the server's answer to a write into a store's error.
func (s *Store) writeFailure(name object.Name, err error) error {
	var status *sftp.StatusError
	switch {
	case !isAnswer(err):
		return err
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w: the server does not let you write %s/%s", store.ErrDenied, s, name)
	case errors.As(err, &status) && status.FxCode() == sftp.ErrSSHFxFailure:
		return fmt.Errorf("writing %s/%s: %w; the server's disk or your quota there may be full", s, name, err)
	}
	return fmt.Errorf("writing %s/%s: %w", s, name, err)
}
