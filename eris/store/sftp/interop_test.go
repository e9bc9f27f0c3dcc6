//go:build interop

package sftp_test

import (
	"errors"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/eris/store/sftp"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/testing/objecttest"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
	"github.com/erisfs/erisfs/internal/testing/testservers"
)

func TestMain(m *testing.M) {
	defer testservers.Stop()
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open returns the store in a folder. The arguments go to ssh.
func open(t *testing.T, server testservers.SSHServer, folder string, o sftp.Options, args ...string) *sftp.Store {
	t.Helper()
	u, err := url.Parse(server.URL(folder))
	must(t, err)
	o.Command = append([]string{server.Program}, args...)
	s, err := sftp.Open(u, o)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func objectsOf(s *sftp.Store) object.Store { return s.Objects().(object.Store) }

func TestInteropOpenSSHConforms(t *testing.T) {
	server := testservers.OpenSSH(t, "")
	storetest.Run(t, func(t *testing.T) store.Store { return open(t, server, t.TempDir()+"/new/store", sftp.Options{}) })
	objecttest.Run(t, objectsOf(open(t, server, t.TempDir()+"/new", sftp.Options{})))
}

func TestInteropAServerWithoutExtensionsTakesBlocksButNoNames(t *testing.T) {
	server := testservers.OpenSSH(t, "-P posix-rename,hardlink,fsync,setstat,fsetstat")
	storetest.Run(t, func(t *testing.T) store.Store { return open(t, server, t.TempDir(), sftp.Options{}) })
	s := open(t, server, t.TempDir(), sftp.Options{})
	must(t, objectsOf(s).Write(t.Context(), "file", []byte("old")))
	must(t, objectsOf(s).Write(t.Context(), "file", []byte("new")))
	if got, err := object.Read(t.Context(), s.Objects(), "file", object.Whole, 9); string(got) != "new" {
		t.Errorf("got %q, %v", got, err)
	}
	if err := s.CreateRecord(t.Context(), store.RecordID{Number: 1}, nil); !errors.Is(err, store.ErrNoRecords) {
		t.Errorf("got %v, want ErrNoRecords", err)
	}
}

func TestInteropAReadOnlyServerGivesADirectoryStore(t *testing.T) {
	server := testservers.OpenSSH(t, "-R")
	storetest.RunReadOnly(t, func(t *testing.T, blocks []eris.Block) store.Store {
		folder := t.TempDir()
		local, err := dir.Open(folder, dir.Options{})
		must(t, err)
		must(t, errors.Join(local.Put(t.Context(), blocks), local.Sync(t.Context()), local.Close()))
		return open(t, server, folder, sftp.Options{})
	})
}

func TestInteropAnyoneCanReadWhatWasWrittenUnderAStrictUmask(t *testing.T) {
	home := t.TempDir()
	must(t, os.Chmod(home, 0o710))
	s := open(t, testservers.OpenSSH(t, "-u 077 -d "+home), "/~/www/p", sftp.Options{})
	blocks := storetest.Blocks(1, 5, eris.Size1K)
	must(t, s.Put(t.Context(), blocks))
	must(t, s.CreateRecord(t.Context(), store.RecordID{Number: 1}, []byte("record")))
	must(t, filepath.Walk(home, func(path string, info fs.FileInfo, err error) error {
		want := fs.FileMode(0o644)
		switch {
		case path == home:
			want = fs.ModeDir | 0o710
		case info.IsDir():
			want = fs.ModeDir | 0o755
		}
		if info.Mode() != want || strings.HasPrefix(info.Name(), ".") {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
	local, err := dir.Open(home+"/www/p", dir.Options{ReadOnly: true})
	must(t, err)
	defer local.Close()
	storetest.WantBlocks(t, local, blocks)
}

func TestInteropCleanUpSeesOnlyBlocksAndRemovesAbandonedDrafts(t *testing.T) {
	folder := t.TempDir()
	s := open(t, testservers.OpenSSH(t, ""), folder, sftp.Options{})
	blocks := storetest.Blocks(1, 40, eris.Size1K)
	must(t, s.Put(t.Context(), blocks))
	for _, name := range []string{"index.html", ".tmp-sftp-NEW", ".tmp-sftp-OLD"} {
		must(t, os.WriteFile(filepath.Join(folder, name), nil, 0o644))
	}
	must(t, os.Chtimes(folder+"/.tmp-sftp-OLD", time.Time{}, time.Now().AddDate(0, 0, -3)))
	must(t, os.Symlink(".", folder+"/loop"))
	var listed []store.Listed
	must(t, s.List(t.Context(), func(b store.Listed) error { listed = append(listed, b); return nil }))
	must(t, s.Delete(t.Context(), listed))
	if left, _ := filepath.Glob(folder + "/*"); len(listed) != len(blocks) || len(left) != 3 || !strings.HasSuffix(left[0], "NEW") {
		t.Errorf("listed %d of %d blocks, and left %q", len(listed), len(blocks), left)
	}
	must(t, objectsOf(s).List(t.Context(), "", func(info object.Info) error {
		if info.Name != "index.html" {
			t.Errorf("%s is listed", info.Name)
		}
		return nil
	}))
}

func TestInteropStoresShareAConnectionWhichIsMadeAgain(t *testing.T) {
	server, folder := testservers.OpenSSH(t, ""), t.TempDir()
	relay := faulty.NewRelay(t, server.Address)
	server.Address = relay.Address
	options, blocks := sftp.Options{Timeout: 12 * time.Second}, storetest.Blocks(1, 3, eris.Size32K)
	first := open(t, server, folder, options)
	must(t, first.Put(t.Context(), blocks))
	must(t, first.Close())
	second := store.Retry(open(t, server, folder, options), store.RetryOptions{})
	storetest.WantBlocks(t, second, blocks)
	if relay.Accepted() != 1 {
		t.Errorf("two stores made %d connections", relay.Accepted())
	}
	relay.Forget()
	storetest.WantBlocks(t, second, blocks)
	if relay.Accepted() != 2 {
		t.Errorf("after one went silent there were %d connections", relay.Accepted())
	}
	must(t, second.Close())
	for deadline := time.Now().Add(time.Minute); relay.Open() > 0; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("a connection outlives its stores")
		}
	}
}

func TestInteropARefusedLoginIsExplainedAndNotRepeated(t *testing.T) {
	server := testservers.OpenSSH(t, "")
	for option, want := range map[string]string{
		"-oUserKnownHostsFile=/dev/null": "check the host's key",
		"-oPubkeyAuthentication=no":      "needs a key or an agent",
	} {
		relay, behindRelay := faulty.NewRelay(t, server.Address), server
		behindRelay.Address = relay.Address
		s := open(t, behindRelay, t.TempDir(), sftp.Options{}, option)
		for range 2 {
			_, err := s.Record(t.Context(), store.RecordID{Number: 1})
			if !errors.Is(err, store.ErrMisconfigured) || errors.Is(err, eris.ErrMissing) || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", option, err, want)
			}
			time.Sleep(600 * time.Millisecond)
		}
		if relay.Accepted() != 1 {
			t.Errorf("%s: %d logins were tried", option, relay.Accepted())
		}
	}
}

func TestInteropWhatIsNoSSHIsExplained(t *testing.T) {
	u := &url.URL{Scheme: "sftp", Host: "127.0.0.1", Path: "/p"}
	for want, command := range map[string][]string{
		"install OpenSSH": {filepath.Join(t.TempDir(), "ssh")},
		"login script":    {"sh", "-c", "echo Welcome to the host; cat >/dev/null"},
		"in time":         {"sh", "-c", "cat >/dev/null"},
	} {
		s, err := sftp.Open(u, sftp.Options{Command: command, Timeout: time.Second})
		must(t, err)
		if terminal, err := os.Open("/dev/tty"); err == nil && want == "in time" {
			terminal.Close() // With a terminal, a silent ssh may be waiting for a password.
			continue
		}
		_, err = s.Has(t.Context(), make([]eris.Reference, 1))
		if !errors.Is(err, eris.ErrUnreachable) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		must(t, s.Close())
	}
}

func TestInteropAFileIsFlushedBeforeItIsNamedAndItsFolderAfter(t *testing.T) {
	folder, log := t.TempDir(), filepath.Join(t.TempDir(), "log")
	server := []string{"sh", "-c", `exec /usr/lib/openssh/sftp-server -e -l DEBUG3 2>"$0"`, log}
	s, err := sftp.Open(&url.URL{Scheme: "sftp", Host: "127.0.0.1", Path: folder}, sftp.Options{Command: server})
	must(t, err)
	defer s.Close()
	must(t, objectsOf(s).Write(t.Context(), "sub/file", []byte("data")))
	text, err := os.ReadFile(log)
	must(t, err)
	// Each step is logged, and then its status.
	steps := regexp.MustCompile(`(?ms)^(?:debug1: )?(fsync|posix-rename) [^"]*"([^"]*)".*?sent status (\d+)`).FindAllStringSubmatch(string(text), -1)
	var got []string
	for _, step := range steps {
		file, _, _ := strings.Cut(strings.TrimPrefix(step[2], folder), "sftp-")
		got = append(got, step[1]+" "+file+" "+step[3])
	}
	if len(got) == 4 {
		slices.Sort(got[2:])
	}
	if want := []string{"fsync /sub/.tmp- 0", "posix-rename /sub/.tmp- 0", "fsync  0", "fsync /sub 0"}; !slices.Equal(got, want) {
		t.Errorf("got %q from\n%s", got, text)
	}
}
