package integration

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/erisfs/erisfs"
)

func TestGoPackageAndCommandShareOneUsersFiles(t *testing.T) {
	u := newUser(t)
	for _, name := range []string{"XDG_DATA_HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "ERIS_STORE_URL", "ERISFS_CONFIG"} {
		t.Setenv(name, "")
	}
	t.Setenv("HOME", u.home)
	u.write(".config/erisfs/config.toml", []byte("encoding = \"eris\"\nstores = [\"~/blocks\"]\n"))
	u.write("tree/a.o", nil)
	dir := filepath.Dir(u.write("tree/a", []byte("first")))
	secret := u.write("secret", []byte(strings.Repeat("ab", 32)))

	urn, err := erisfs.Pack(t.Context(), dir, erisfs.PackOptions{Name: "tree", Exclude: []string{"*.o"}, SecretFile: secret})
	must(t, err)
	u.prints("first", `erisfs gc --yes >/dev/null; erisfs cat tree a`)
	u.prints(urn, `erisfs pack tree --exclude '*.o' --secret-file secret --store other`)

	u.prints("", `erisfs name new log >/dev/null 2>&1; erisfs name publish log tree >/dev/null 2>&1`)
	must(t, erisfs.Copy(t.Context(), "log", u.path("mirror"), erisfs.Options{}))
	must(t, os.RemoveAll(u.path("blocks")))
	f, err := erisfs.Open(t.Context(), "log", erisfs.Options{Stores: []string{u.path("mirror")}})
	must(t, err)
	defer f.Close()
	if text, err := fs.ReadFile(f, "a"); string(text) != "first" {
		t.Errorf("by its signed name: %q, %v", text, err)
	}
}
