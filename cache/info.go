package cache

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/erisfs/erisfs/cache/internal/generations"
	"github.com/erisfs/erisfs/cache/internal/home"
	"github.com/erisfs/erisfs/cache/internal/link"
)

// forUser bounds a request that a user made of the cache itself.
var forUser = link.Timeouts{Outage: 15 * time.Second, Reply: time.Minute}

// Info describes a cache.
type Info struct {
	Dir string
	// Size is the number of bytes on disk, and Limit the most that it may be.
	Size, Limit int64
	// Capacity is how many bytes of blocks are sure to fit at once. It is about
	// four fifths of the limit, or less if DiskBound.
	Capacity int64
	// DiskBound means that the disk has no room for a cache as large as the limit.
	DiskBound bool
	// Generations counts the databases.
	Generations int
	// KeeperPID is the keeper's process ID, or 0 if the cache was never used.
	KeeperPID int
}

// Stat describes a cache, starting its keeper if need be. For a cache that was
// never used it makes nothing, unless there is a limit to set.
func Stat(ctx context.Context, o Options) (Info, error) {
	if err := o.complete(); err != nil {
		return Info{}, err
	}
	if unused(o.Dir) && o.Size == 0 {
		return Info{Dir: o.Dir, Limit: DefaultSize, Capacity: generations.Capacity(DefaultSize)}, nil
	}
	l := o.link()
	defer l.Close()
	return stat(ctx, l, o.Dir)
}

// Clear deletes all blocks of a cache, which may be in use. It touches no other
// file in the directory.
func Clear(ctx context.Context, o Options) error {
	if err := o.complete(); err != nil || unused(o.Dir) {
		return err
	}
	l := o.link()
	defer l.Close()
	if err := l.Do(ctx, forUser, (*link.Conn).Clear); err != nil {
		return fmt.Errorf("cache %s: %w", o.Dir, err)
	}
	return nil
}

func unused(dir string) bool {
	_, err := os.Stat(string(home.In(dir)))
	return errors.Is(err, fs.ErrNotExist)
}

func stat(ctx context.Context, l *link.Link, dir string) (info Info, err error) {
	err = l.Do(ctx, forUser, func(c *link.Conn) error {
		u, err := c.Usage()
		info = Info{
			Dir: dir, Size: u.Size, Limit: u.Limit, Capacity: u.Capacity,
			DiskBound: u.Capacity < generations.Capacity(u.Limit), Generations: u.Generations, KeeperPID: u.PID,
		}
		return err
	})
	if err != nil {
		return Info{}, fmt.Errorf("cache %s: %w", dir, err)
	}
	return info, nil
}
