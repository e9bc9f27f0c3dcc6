package generations

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/erisfs/erisfs/eris"
)

const (
	// measureEvery is how many bytes are written between looks at the true size on disk.
	measureEvery = 256 << 10
	// writeBackUnit is the size of the largest page in which the kernel keeps a file.
	writeBackUnit = 2 << 20
	// closeTimeout is how long a damaged database may take to close.
	closeTimeout = 2 * time.Second
	// restoreTimeout is the same for one whose folder is gone. It allows for a few of
	// Badger's attempts to write a table, which are a second apart.
	restoreTimeout = 5 * time.Second
)

var errUnreadable = errors.New("it cannot be read")

// A generation is one Badger database that maps references to blocks.
type generation struct {
	dir     string
	hits    hitSet
	damaged atomic.Bool
	size    atomic.Int64 // bytes on disk

	// Changing these takes both of the Set's locks.
	db      *badger.DB
	logSize int64 // 0 unless db is open for writing

	// These are guarded by Set.writing.
	version     uint64 // of the last write
	unmeasured  int64  // bytes written since size was measured
	lastLog     string // the newest value log at that time
	lastLogSize int64  // on disk
	writtenBack int64  // how much of that log is on its way to the disk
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
	g.db = db
	if write {
		g.logSize, g.version = b.logSize(), db.MaxVersion()
	}
	return nil
}

func (g *generation) close() error {
	db := g.db
	g.db, g.logSize = nil, 0
	if db == nil {
		return nil
	}
	return db.Close()
}

// abandon closes a damaged database without waiting long. If its folder is gone, it
// is made again meanwhile, since Badger would retry for ever to write a table there.
// The folder's parents are made again only if restoreParents is set.
func (g *generation) abandon(restoreParents bool) {
	db := g.db
	g.db, g.logSize = nil, 0
	if db == nil {
		return
	}
	closed := make(chan struct{})
	closeDB := func() {
		var err error
		defer close(closed)
		defer catchFault(&err, debug.SetPanicOnFault(true))
		err = db.Close()
	}
	_, dirErr := os.Lstat(g.dir)
	_, parentErr := os.Stat(filepath.Dir(g.dir))
	if errors.Is(dirErr, fs.ErrNotExist) && (parentErr == nil || restoreParents) {
		withFolder(g.dir, closeDB)
		return
	}
	go closeDB()
	select {
	case <-closed:
	case <-time.After(closeTimeout):
	}
}

// withFolder keeps a deleted folder in place until work returns, or for restoreTimeout.
// Making it once is not enough: the next keeper takes it for a damaged generation, and
// removes it.
func withFolder(dir string, work func()) {
	defer restoreFolder(dir)()
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for tick, timeout := time.Tick(50*time.Millisecond), time.After(restoreTimeout); ; {
		select {
		case <-tick:
			_ = os.Mkdir(dir, 0o700)
		case <-done:
			return
		case <-timeout:
			return
		}
	}
}

// restoreFolder makes a folder and any of its parents that are missing. The function
// that it returns removes the folder, and those parents if they are empty.
func restoreFolder(dir string) (remove func()) {
	var missing []string
	for path := dir; path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, path)
	}
	if len(missing) == 0 {
		return func() {}
	}
	_ = os.MkdirAll(dir, 0o700)
	return func() {
		_ = os.RemoveAll(dir)
		for _, parent := range missing[1:] {
			_ = os.Remove(parent)
		}
	}
}

// measure finds the generation's bytes on disk.
func (g *generation) measure() error {
	entries, err := os.ReadDir(g.dir)
	if err != nil {
		return err
	}
	size := int64(4096) // the folder
	previousLog := g.lastLog
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			continue // A compaction has removed it.
		}
		size += allocated(info)
		if strings.HasSuffix(entry.Name(), ".vlog") {
			g.lastLog, g.lastLogSize = entry.Name(), allocated(info)
		}
	}
	if g.lastLog != previousLog {
		g.writtenBack = 0
	}
	g.size.Store(size)
	g.unmeasured = 0
	return nil
}

func (g *generation) reader() *badger.Txn { return g.db.NewTransactionAt(math.MaxUint64, false) }

// lookUp reports whether the generation has a block, and passes it, unchecked, to
// use. If use is nil, the block is not read. The bytes are valid only during the
// call, and may be in a mapped file that was cut short, so use must allow for a panic.
func (g *generation) lookUp(txn *badger.Txn, ref *eris.Reference, use func(block []byte)) bool {
	err := readValue(txn, ref, use)
	if err != nil && !errors.Is(err, badger.ErrKeyNotFound) {
		g.damaged.Store(true)
	}
	return err == nil
}

func readValue(txn *badger.Txn, ref *eris.Reference, use func(block []byte)) (err error) {
	defer catchFault(&err, debug.SetPanicOnFault(true))
	item, err := txn.Get(ref[:])
	if err != nil || use == nil {
		return err
	}
	return item.Value(func(block []byte) error {
		// Badger gives an empty value, and no error, if it cannot read the log.
		if !eris.BlockSize(len(block)).Valid() {
			return fmt.Errorf("a value of %d bytes is no block", len(block))
		}
		use(block)
		return nil
	})
}

// write stores the blocks that the generation lacks or has other bytes for.
func (g *generation) write(blocks []eris.Block) error {
	reader, writer := g.reader(), g.db.NewTransactionAt(g.version, true)
	defer reader.Discard()
	defer writer.Discard()
	var written int64
	for i := range blocks {
		b := &blocks[i]
		same := false
		g.lookUp(reader, &b.Ref, func(old []byte) { same = bytes.Equal(old, b.Data) })
		if g.damaged.Load() {
			return errUnreadable
		}
		if same {
			continue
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
	g.unmeasured += written
	if g.unmeasured < measureEvery {
		return nil
	}
	if err := g.measure(); err != nil {
		return err
	}
	g.writeBack()
	return nil
}

// writeBack sends the full pages of the newest value log to disk early. That
// shortens the sync that Badger makes of each full log, which holds up all new blocks.
func (g *generation) writeBack() {
	full := (g.lastLogSize/writeBackUnit - 1) * writeBackUnit
	if full > g.writtenBack {
		startWriteBack(filepath.Join(g.dir, g.lastLog), g.writtenBack, full-g.writtenBack)
		g.writtenBack = full
	}
}

// catchFault is deferred to turn a panic, or a fault in a mapped file that was
// cut short, into an error. It then restores the goroutine's earlier setting.
func catchFault(err *error, earlier bool) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("fault in the database: %.200v", cause)
	}
	debug.SetPanicOnFault(earlier)
}
