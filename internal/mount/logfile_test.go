//go:build linux || darwin

package mount

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"
)

func createLog(t *testing.T) *LogFile {
	t.Helper()
	log, err := CreateLog()
	if err != nil {
		t.Fatal(err)
	}
	if err := debug.SetCrashOutput(nil, debug.CrashOptions{}); err != nil {
		t.Fatal(err)
	}
	return log
}

func TestLogKeepsItsNewestLinesWithinItsLimit(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	log := createLog(t)
	const lines = 3000
	for i := range lines {
		fmt.Fprintf(log, "line %d %s\n", i, strings.Repeat("x", 1000))
	}
	log.Close()
	text, err := os.ReadFile(log.Path())
	if err != nil || len(text) > maxLogSize+2000 || len(text) < maxLogSize/3 {
		t.Fatalf("%d bytes, %v", len(text), err)
	}
	if !strings.HasPrefix(string(text), "line ") || !strings.Contains(string(text), fmt.Sprint("line ", lines-1)) {
		t.Error("the log starts within a line, or lacks the last one")
	}
}

func TestOldAndEmptyLogsGoButLiveOnesStay(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	live := createLog(t)
	dir := filepath.Dir(live.Path())
	for i := range 2 * maxOldLogs {
		if err := os.WriteFile(filepath.Join(dir, fmt.Sprintf("mount-9999-%02d.log", i)), []byte("x"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	pruneLogs(dir)
	if entries, _ := os.ReadDir(dir); len(entries) != maxOldLogs+1 || entries[1].Name() != fmt.Sprintf("mount-9999-%d.log", maxOldLogs) {
		t.Errorf("left %v", entries)
	}
	live.Close()
	if _, err := os.Stat(live.Path()); err == nil {
		t.Error("an empty log was kept")
	}
}
