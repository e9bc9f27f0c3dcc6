//go:build linux || darwin

package mount

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/erisfs/erisfs/fs"
	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/mount/osmount"
	"github.com/erisfs/erisfs/internal/storeset"
)

// State says whether a mount is served.
type State string

// The states of a mount.
const (
	Live State = "live"
	// Dead means that its process has gone, and left it in the mount table.
	Dead State = "dead"
	// Silent means that its process did not answer: it is stopped, or in another
	// network namespace.
	Silent State = "silent"
)

// Status describes a mount.
type Status struct {
	Dir   string `json:"dir"`
	State State  `json:"state"`
	PID   int    `json:"pid,omitempty"`
	// Changes is there only for a writable mount.
	Changes *Changes `json:"changes,omitempty"`
	// Activity is there only for a live mount.
	*Activity
}

// Activity is what a mount's process says of itself. It holds no key and no credential.
type Activity struct {
	Since  time.Time `json:"since"`
	Stores string    `json:"stores"`
	// Log is the path of the log; empty means standard error.
	Log string `json:"log,omitempty"`
	// Revision is the latest one of a mount that follows a name.
	Revision uint64 `json:"revision,omitempty"`
	// ChangesFolder is set for a writable mount.
	ChangesFolder changes.Path `json:"changes_folder,omitempty"`

	storeset.Stats
	// HitRate is the share of remote blocks that came from the cache, from 0 to 1.
	HitRate float64 `json:"hit_rate"`

	BytesRead      int64 `json:"bytes_read"`
	KernelRequests int64 `json:"kernel_requests"`
	// Failures counts the kernel's requests that got EIO, and Stalled those
	// that are waiting for a store.
	Failures int64 `json:"failures"`
	Stalled  int   `json:"stalled"`

	Resources
}

// Count fills in the counts of a mount's stores and of its server.
func (a *Activity) Count(fetched storeset.Stats, served fs.Stats) {
	a.Stats = fetched
	if asked := fetched.CacheHits + fetched.CacheMisses; asked > 0 {
		a.HitRate = float64(fetched.CacheHits) / float64(asked)
	}
	a.BytesRead, a.KernelRequests, a.Failures, a.Stalled = served.BytesRead, served.Requests, served.Failures, served.Stalled
	a.NoteError(served.LastErrorAt, served.LastError)
}

// NoteError makes err, unless it is nil, the last error if none is later.
func (a *Activity) NoteError(at time.Time, err error) {
	if err != nil && at.After(a.LastErrorAt) {
		a.LastError, a.LastErrorAt = err.Error(), at
	}
}

// List describes the user's mounts; for root, everyone's.
func List() ([]Status, error) {
	table, err := osmount.Table()
	list := []Status{}
	for _, e := range table {
		if !e.Ours || !mayManage(e) || filepath.Base(e.Dir) == changes.LowerName {
			continue
		}
		if status := statusOf(e); status.State == Live || stillMounted(e) {
			list = append(list, status)
		}
	}
	return list, err
}

func stillMounted(e osmount.Entry) bool {
	now, _, _ := osmount.At(e.Dir)
	return now == e
}

// StatusOf describes the mount on dir.
func StatusOf(dir string) (Status, error) {
	e, err := find(dir)
	if err != nil {
		return Status{}, err
	}
	return statusOf(e), nil
}

func statusOf(e osmount.Entry) Status {
	s := Status{Dir: e.Dir, State: Live}
	var err error
	if s.Activity, s.PID, err = ask(e, answerTime); err != nil || s.Activity == nil {
		s.State = Silent
		if e.Dead() {
			s.State, s.PID = Dead, 0
		}
	}
	return s
}

func mayManage(e osmount.Entry) bool {
	return os.Geteuid() == 0 || e.Owner == uint32(os.Geteuid())
}

// find returns the mount on dir, if it is one of ours and this user's to manage.
func find(dir string) (osmount.Entry, error) {
	dir, err := osmount.Resolve(dir)
	if err != nil {
		return osmount.Entry{}, err
	}
	e, mounted, err := osmount.At(dir)
	switch {
	case err != nil:
	case !mounted:
		err = fmt.Errorf("%s is not mounted; `erisfs status` lists the mounts", dir)
	case !e.Ours:
		err = fmt.Errorf("%s is not an erisfs mount, but %s", dir, e.Type)
	case !mayManage(e):
		err = fmt.Errorf("%s was mounted by user %d: ask as that user, or as root", dir, e.Owner)
	}
	return e, err
}
