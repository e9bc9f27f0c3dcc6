package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/erisfs/erisfs/eris"
)

// load reads content as the configuration file of a user whose home it returns.
func load(t *testing.T, content string) (c Config, home string, err error) {
	t.Helper()
	home = t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("XDG_CONFIG_HOME", "")
	t.Setenv(pathVariable, "")
	dir := filepath.Join(home, ".config", "erisfs")
	if err := os.MkdirAll(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "config.toml"), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err = Load()
	return c, home, err
}

func sample(t testing.TB) string {
	t.Helper()
	text, err := os.ReadFile("testdata/config.toml")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestSampleReadsAlikeFromAnyEditor(t *testing.T) {
	text := sample(t)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string]string{
		"plain": text, "BOM": "\ufeff" + text, "CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "UTF-16": wide,
		"underscores": strings.ReplaceAll(text, "cache-", "cache_"),
	} {
		got, home, err := load(t, content)
		dir := filepath.Join(home, ".config", "erisfs")
		want := Config{
			Dir: dir, Stores: []string{"~/blöcke", "https://example.org/blocks"}, Encoding: eris.V10,
			CacheDir: filepath.Join(home, "cache"), CacheSize: new(Size(10 << 30)),
			CAFile: filepath.Join(dir, "ca.pem"), Timeout: time.Minute, Connections: 16,
		}
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for content, want := range map[string]string{
		`store = "x"`:                         `unknown setting "store"; the settings are ca-file,`,
		"[cache]\nsize = 1":                   `unknown setting "cache"`,
		`stores = [1]`:                        "stores: want a list",
		`encoding = "erisx"`:                  `encoding: want "erisx2"`,
		`cache-size = -1`:                     `"-1" is not a size`,
		`cache-size = "1,5GB"`:                "is not a size",
		`timeout = "soon"`:                    "is not a time",
		`connections = 0`:                     "from 1 to 1024",
		"cache-size = 0\ncache_size = 1":      "set twice",
		"\nstores = [https://u:hunter2@host]": "line 2 is not valid TOML",
		"# ok\nstores = [\"bl\xf6cke\"]":      "line 2 is not UTF-8",
		"\x00\x01\x02":                        "save it as UTF-8",
		strings.Repeat("#", maxFileSize+1):    "config.toml",
	} {
		_, _, err := load(t, content)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "config.toml") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.40q: got %v, want %q and the file's name", content, err, want)
		}
	}
}

func TestOnlyANamedFileMustExist(t *testing.T) {
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	t.Setenv(pathVariable, "")
	if _, err := Load(); err != nil {
		t.Error(err)
	}
	t.Setenv(pathVariable, filepath.Join(t.TempDir(), "absent.toml"))
	if _, err := Load(); err == nil {
		t.Error("a missing named file was ignored")
	}
}

func TestRelativeXDGVariableIsIgnored(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("XDG_DATA_HOME", "data")
	if got, err := DataDir(); err != nil || got != filepath.Join(home, ".local/share/erisfs") {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]Size{"0": 0, "4GiB": 4 << 30, "4g": 4 << 30, "1.5 M": 3 << 19, "500MB": 500e6, "1024": 1024} {
		var got Size
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%q: got %d, %v, want %d", text, got, err, want)
		}
	}
}

func FuzzParseConfig(f *testing.F) {
	f.Add(sample(f))
	f.Add("cache-size = 1e30\ntimeout = 0.5")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := parse(text, "/etc")
		if err == nil && (c.Timeout < 0 || c.Connections > MaxConnections || c.CacheSize != nil && *c.CacheSize < 0) {
			t.Errorf("accepted %+v", c)
		}
	})
}
