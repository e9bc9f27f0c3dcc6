// Package sftp keeps ERIS blocks in a folder on a server that speaks SFTP.
//
// It connects by running the user's own ssh program, so that program's
// configuration, keys, host checks and prompts apply. The stores of one process that
// log in to the same place share one connection, which is made on first use, made
// again when it is lost, and closed shortly after the last of them.
//
// The folder has the files of a directory store in the sharded layout, and anyone
// may read them, so that a web server can offer it as it stands. A file is written
// under a temporary name, flushed and renamed, as far as the server supports that.
//
// SFTP has no locks, so a Store is no store.Guard.
package sftp

import (
	"cmp"
	"context"
	"net/url"
	"sync"
	"time"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/records"
	"github.com/erisfs/erisfs/internal/wire/retry"
)

// defaultRequests is how many files are worked on at once.
const defaultRequests = 64

// Options are the settings that a URL does not hold.
type Options struct {
	// Command is the ssh program with its first arguments; nil means "ssh". It must
	// take the options of OpenSSH.
	Command []string
	// Requests bounds the files that a call works on at once; 0 means 64.
	Requests int
	// Timeout is how long the server may be silent before the connection is given
	// up, and how long to keep trying for a record, a listing or a deletion; 0 means
	// 30 seconds.
	Timeout time.Duration
	// ReadOnly refuses writes.
	ReadOnly bool
}

// A Store is a folder on a server. The folder is made by the first write.
type Store struct {
	at      location
	options Options
	dialer  *dialer
	closing sync.Once

	syncing sync.Mutex // held by Sync
	mu      sync.Mutex // guards unsynced
	// unsynced are the folders whose new entries may not be durable yet.
	unsynced map[string]bool
}

var (
	_ store.Store     = (*Store)(nil)
	_ store.Recorder  = (*Store)(nil)
	_ store.Collector = (*Store)(nil)
	_ object.Source   = (*Store)(nil)
)

// Open returns the store at sftp://[USER@]HOST[:PORT]/PATH. A path that starts
// with /~/ lies in the user's home. It does not connect.
func Open(u *url.URL, opts Options) (*Store, error) {
	at, err := parseLocation(u)
	if err != nil {
		return nil, err
	}
	opts.Requests = cmp.Or(max(opts.Requests, 0), defaultRequests)
	opts.Timeout = cmp.Or(max(opts.Timeout, 0), store.DefaultTimeout)
	dialer := shareDialer(sshCommand(opts.Command, at, opts.Timeout), opts.Timeout)
	return &Store{at: at, options: opts, dialer: dialer, unsynced: map[string]bool{}}, nil
}

// Objects gives the folder's files to the other packages of this module, which
// keep more than blocks in them.
func (s *Store) Objects() object.Reader { return objects{s} }

// Record implements store.Recorder.
func (s *Store) Record(ctx context.Context, id store.RecordID) (data []byte, err error) {
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		data, err = records.Read(ctx, objects{s}, id)
		return err
	})
	return data, err
}

// CreateRecord implements store.Recorder. It needs a server that makes hard links.
func (s *Store) CreateRecord(ctx context.Context, id store.RecordID, data []byte) error {
	return records.Create(ctx, objects{s}, id, data)
}

// Parallelism implements store.Parallel.
func (s *Store) Parallelism() int { return s.options.Requests }

// Close gives up this store's share of the connection.
func (s *Store) Close() error {
	s.closing.Do(s.dialer.release)
	return nil
}

// String returns the store's URL. The user is part of it, since the same path
// may be another folder for another user.
func (s *Store) String() string { return s.at.name }

func (s *Store) retry(ctx context.Context, attempt func(context.Context) error) error {
	policy := retry.Policy{Timeout: s.options.Timeout, NeverAnswered: func(error) bool { return !s.dialer.hasConnected() }}
	return retry.Do(ctx, s, policy, attempt)
}
