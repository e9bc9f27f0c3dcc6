package generations

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/erisfs/erisfs/cache/internal/wire"
	"github.com/erisfs/erisfs/eris"
)

// measureEvery is how many bytes are written between looks at the true size on disk.
const measureEvery = 256 << 10

// A generation is one Badger database that maps references to blocks.
type generation struct {
	dir      string
	hits     hitSet
	logNames sync.Map // from a log's number to its wire.Place.File
	damaged  atomic.Bool
	size     atomic.Int64 // bytes on disk

	// Changing these takes both of the Set's locks.
	db      *badger.DB
	logSize int64 // 0 unless db is open for writing

	// These are guarded by Set.writing.
	version     uint64 // of the last write
	unmeasured  int64  // bytes written since size was measured
	lastLog     string // the newest value log at that time
	lastLogSize int64  // on disk
}

func (g *generation) writable() bool { return g.logSize != 0 }

func badgerOptions(dir string, b budget) badger.Options {
	return badger.DefaultOptions(dir).
		WithLogger(nil).
		WithMetricsEnabled(false).
		WithBypassLockGuard(true). // The keeper's lock covers all generations.
		WithDetectConflicts(false).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithChecksumVerificationMode(options.OnTableRead).
		WithValueThreshold(int64(eris.Size1K)).
		WithValueLogFileSize(b.logSize()).
		WithMemTableSize(b.memTableSize()).
		WithNumMemtables(2).
		WithNumLevelZeroTables(2).
		WithNumCompactors(2)
}

// open opens the database, after closing it if it is open. Opening it only for
// reading is quick, starts no background work and needs no room on the disk.
func (g *generation) open(b budget, write bool) (err error) {
	defer catchFault(&err, debug.SetPanicOnFault(true))
	if err := g.close(); err != nil {
		return err
	}
	db, err := badger.OpenManaged(badgerOptions(g.dir, b).WithReadOnly(!write))
	if err != nil {
		return err
	}
	if g.db = db; write {
		g.logSize, g.version = b.logSize(), db.MaxVersion()
	}
	return nil
}

func (g *generation) close() error {
	db := g.db
	if g.db, g.logSize = nil, 0; db == nil {
		return nil
	}
	return db.Close()
}

// abandon closes a damaged database without waiting long: Badger retries for
// ever to write a table into a folder that is gone.
func (g *generation) abandon() {
	db := g.db
	if g.db, g.logSize = nil, 0; db == nil {
		return
	}
	_ = os.Mkdir(g.dir, 0o700)
	closed := make(chan struct{})
	go func() {
		var err error
		defer close(closed)
		defer catchFault(&err, debug.SetPanicOnFault(true))
		err = db.Close()
	}()
	select {
	case <-closed:
	case <-time.After(2 * time.Second):
	}
}

// measure finds the generation's bytes on disk.
func (g *generation) measure() error {
	entries, err := os.ReadDir(g.dir)
	if err != nil {
		return err
	}
	size := int64(4096) // the folder
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			continue // A compaction has removed it.
		}
		if size += allocated(info); strings.HasSuffix(entry.Name(), ".vlog") {
			g.lastLog, g.lastLogSize = entry.Name(), allocated(info)
		}
	}
	g.size.Store(size)
	g.unmeasured = 0
	return nil
}

func (g *generation) reader() *badger.Txn { return g.db.NewTransactionAt(math.MaxUint64, false) }

// locate finds a block without reading it.
func (g *generation) locate(txn *badger.Txn, ref *eris.Reference) (place wire.Place) {
	var err error
	defer func() {
		if err != nil && !errors.Is(err, badger.ErrKeyNotFound) {
			g.damaged.Store(true)
		}
	}()
	defer catchFault(&err, debug.SetPanicOnFault(true))

	item, err := txn.Get(ref[:])
	if err != nil {
		return place
	}
	p, err := pointerOf(item)
	if err != nil {
		return place
	}
	return g.place(p)
}

// write stores the blocks that the generation lacks or has other bytes for.
func (g *generation) write(blocks []eris.Block) error {
	reader, writer := g.reader(), g.db.NewTransactionAt(g.version, true)
	defer reader.Discard()
	defer writer.Discard()
	files := Reader{Dir: filepath.Dir(g.dir)}
	defer files.Close()
	var written int64
	for i := range blocks {
		b := &blocks[i]
		if place := g.locate(reader, &b.Ref); place.Size != 0 {
			old := make([]byte, place.Size)
			if !files.Read(place, old) {
				return errors.New("a value log is missing or cut short")
			}
			if bytes.Equal(old, b.Data) {
				continue
			}
		}
		if err := writer.Set(b.Ref[:], b.Data); err != nil {
			return err
		}
		written += int64(len(b.Data))
	}
	g.version++
	if err := writer.CommitAt(g.version, nil); err != nil {
		return err
	}
	g.size.Add(written)
	if g.unmeasured += written; g.unmeasured < measureEvery {
		return nil
	}
	return g.measure()
}

// catchFault is deferred to turn a panic, or a fault in a mapped file that was
// cut short, into an error. It then restores the goroutine's earlier setting.
func catchFault(err *error, earlier bool) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("fault in the database: %.200v", cause)
	}
	debug.SetPanicOnFault(earlier)
}
