//go:build linux

package integration

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestMountHelperWorksInAnEmptyEnvironment(t *testing.T) {
	u := newUser(t)
	file := u.write("my,archive.urn", []byte("\ufeff"+u.packGreeting("--store", "a,b")+"\r\n"))
	helper := u.path("mount.erisfs")
	must(t, os.Symlink(binary, helper))
	call := func(args ...string) result {
		cmd := exec.Command(helper, args...)
		cmd.Dir, cmd.Env = "/", []string{}
		return finish(t, cmd)
	}
	options := `rw,nofail,_netdev,noauto,x-systemd.automount,cache_size=64M,timeout=5,store="` + u.path("a,b") + `"`

	for _, c := range []struct {
		source, options string
		code            int
		want            string
	}{
		{file, options + ",odd", 1, "unknown mount option"},
		{file + ".absent", options, 32, "no such file"},
		{file, "store=" + u.path("S"), 32, "block is missing"},
	} {
		if r := call(c.source, u.path("M"), "-o", c.options); r.code != c.code || !strings.Contains(r.stderr, c.want) {
			t.Errorf("exit %d with %q; want %d with %q", r.code, r.stderr, c.code, c.want)
		}
	}
	if r := call(file, u.path("M"), "-f", "-o", options); r.code != 0 || isMounted(t, u.path("M")) {
		t.Fatalf("faking: %+v", r)
	}
	if r := call(file, u.path("M"), "-s", "-n", "-o", options+",odd", "-t", "fuse.erisfs"); r.code != 0 || r.stdout != "" {
		t.Fatalf("mounting: %+v", r)
	}
	u.prints("hello\n"+file, `cat M/file; findmnt -no SOURCE M; erisfs unmount M`)
}
