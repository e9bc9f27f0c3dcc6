package stamps

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func archiveNumber(n int) eris.Capability {
	return eris.Capability{Version: eris.V10, BlockSize: eris.Size1K, Root: eris.Reference{byte(n), byte(n >> 8)}}
}

func keep(t *testing.T, f Folder, n int) {
	draft, err := f.Create()
	must(t, err)
	defer draft.Discard()
	must(t, draft.Keep(archiveNumber(n)))
}

func has(f Folder, n int) bool {
	record, err := f.Open(archiveNumber(n))
	record.Close()
	return err == nil
}

func TestTheRecordsUsedLongestAgoAreDeleted(t *testing.T) {
	f := In(t.TempDir())
	for n := range maxRecords {
		keep(t, f, n)
		must(t, os.Chtimes(f.path(archiveNumber(n)), time.Time{}, time.Unix(int64(1000+n), 0)))
	}
	killed, running := filepath.Join(string(f), "killed"+draftSuffix), filepath.Join(string(f), "running"+draftSuffix)
	must(t, os.WriteFile(killed, nil, 0o600))
	must(t, os.WriteFile(running, nil, 0o600))
	must(t, os.Chtimes(killed, time.Time{}, time.Now().Add(-2*staleAfter)))
	has(f, 0)
	keep(t, f, maxRecords)
	if drafts, _ := filepath.Glob(filepath.Join(string(f), "*"+draftSuffix)); len(drafts) != 1 || drafts[0] != running || !has(f, 0) || has(f, 1) {
		t.Errorf("past the count, the wrong record went, or the drafts are %q", drafts)
	}
	must(t, os.Truncate(f.path(archiveNumber(2)), maxBytes+1))
	keep(t, f, 1)
	if has(f, 2) || has(f, 3) {
		t.Error("records past the size were kept")
	}
}
