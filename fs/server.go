//go:build linux || darwin

package fs

import (
	"context"
	"fmt"
	"log/slog"
	"path"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/mount/osmount"
)

const (
	// maxRead is the size of the largest read request, and of the kernel's
	// read-ahead where that may be raised. Each request in flight holds a buffer
	// of its size, and a fault in a mapped file reads this much around it.
	maxRead = 512 << 10
	// maxBackground is how many reads the kernel may have in flight. It is high
	// so that reads of a stalled store leave room for those of cached data.
	maxBackground = 256
	// congestion is how many reads in flight make the kernel stop reading ahead.
	// It bounds their buffers, to this many more than there are readers.
	congestion = 24
)

// Options say how a tree is shown. The zero value gives a private, nosuid and
// nodev mount of the whole tree.
type Options struct {
	// Subdir is the path of the directory to show instead of the top one.
	Subdir string
	// Source is the mount's name in the mount table, which everyone can read.
	// The default is "erisfs".
	Source string
	// AllowOther lets other users in, as far as modes and ACLs permit.
	AllowOther bool
	// CheckPermissions applies modes and ACLs on a private mount too. Otherwise
	// the user who mounts a tree can read all of it.
	CheckPermissions bool
	// UID and GID, if set, own every inode.
	UID, GID *uint32
	// SUID and Devices let set-ID bits and device nodes take effect, which only
	// root may ask for. NoExec forbids running programs.
	SUID, Devices, NoExec bool
	// DisablePush keeps the server from putting files into the kernel's page cache
	// ahead of a program that reads a directory's files in order. The tree then
	// sees only the reads that the kernel asks for.
	DisablePush bool
	// Log receives failures and, at the debug level, every request. It is not
	// told of eris.ErrUnreachable: an outage is for the store to log, once.
	Log *slog.Logger
}

// A Server answers the kernel's requests for one mount.
type Server struct {
	fs     *filesystem
	dir    string
	device osmount.Device
	done   chan struct{}
}

// Stats count the work of a Server.
type Stats struct {
	// Requests counts the requests that reached the tree, and Failures those
	// among them that were answered with EIO.
	Requests, Failures int64
	// LastError is the cause of the latest failure.
	LastError   error
	LastErrorAt time.Time
	// BytesRead counts the file data handed to the kernel.
	BytesRead int64
	// Stalled is the number of requests that have been waiting for a while.
	Stalled int
}

// Mount shows tree at the existing directory dir, and returns once it can be
// used. The tree is read under ctx for as long as the mount lasts: once ctx
// ends, reads fail.
func Mount(ctx context.Context, dir string, tree archive.Tree, opts Options) (*Server, error) {
	top, err := openSubtree(ctx, tree, opts.Subdir)
	if err != nil {
		return nil, err
	}
	return serve(dir, newFilesystem(ctx, top, opts), opts)
}

func serve(dir string, f *filesystem, opts Options) (*Server, error) {
	dir, err := osmount.Resolve(dir)
	if err != nil {
		return nil, err
	}
	if opts.Source == "" {
		opts.Source = osmount.Subtype
	}
	// Checks in the kernel save ACCESS requests, so use them where they deny nothing.
	opts.CheckPermissions = opts.CheckPermissions || opts.AllowOther || bypassesPermissions()
	f.conn, err = connect(dir, f, opts)
	if err != nil {
		return nil, err
	}
	s := &Server{fs: f, dir: dir, done: make(chan struct{})}
	go f.calls.watch(s.done, f.connected)
	go func() {
		f.conn.Serve()
		f.pusher.stop()
		close(s.done)
	}()
	if err = f.conn.WaitMount(); err == nil {
		s.device, err = osmount.DeviceAt(dir)
	}
	if err != nil {
		_ = osmount.Detach(dir) // The first error is the one to report.
		return nil, fmt.Errorf("mounting %s: %w", dir, err)
	}
	osmount.RaiseReadAhead(s.device, maxRead)
	return s, nil
}

// protocolOptions returns the FUSE settings that are the same on every system.
func protocolOptions(f *filesystem, opts Options) *fuse.MountOptions {
	info := f.tree.Info()
	// A file handle can name any inode of the tree, so a mount of a subdirectory
	// must not resolve handles: they would lead out of it.
	var extra uint64
	if path.Clean("/"+opts.Subdir) == "/" {
		extra = fuse.CAP_EXPORT_SUPPORT
	}
	return &fuse.MountOptions{
		Name:                     osmount.Subtype,
		MaxWrite:                 maxRead,
		MaxBackground:            maxBackground,
		CongestionThreshold:      congestion,
		EnableSymlinkCaching:     true,
		ExplicitDataCacheControl: true,
		DisableSplice:            true,
		DisableXAttrs:            !info.Xattrs && !info.ACLs,
		EnableAcl:                info.ACLs && opts.CheckPermissions,
		// A mount that offers passthrough counts as a stacked filesystem, and
		// leaves one level fewer for overlays.
		DisabledCapabilities: fuse.CAP_PASSTHROUGH,
		ExtraCapabilities:    extra,
		Debug:                f.log.Enabled(context.Background(), slog.LevelDebug),
		Logger:               slog.NewLogLogger(f.log.Handler(), slog.LevelDebug),
		PanicHandler:         f.failures.panicked,
	}
}

// Done is closed when the mount has ended, whoever unmounted it.
func (s *Server) Done() <-chan struct{} { return s.done }

// Unmount takes the mount off its directory, even if it is in use. Programs
// that use it are served until they close their files; Done says when.
func (s *Server) Unmount() error {
	s.fs.pusher.stop()
	select {
	case <-s.done:
		return nil
	default:
	}
	// The mount may have been detached, and another made in its place.
	if device, err := osmount.DeviceAt(s.dir); err != nil || device != s.device {
		return nil //nolint:nilerr // The mount is no longer there, as was asked.
	}
	return osmount.Detach(s.dir)
}

// Stats returns the counts so far.
func (s *Server) Stats() Stats {
	requests, stalled := s.fs.calls.counts()
	at, err := s.fs.failures.latest()
	return Stats{
		LastError:   err,
		LastErrorAt: at,
		Requests:    requests,
		Failures:    s.fs.failures.count.Load(),
		BytesRead:   s.fs.bytesRead.Load(),
		Stalled:     stalled,
	}
}
