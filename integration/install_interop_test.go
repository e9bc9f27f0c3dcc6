//go:build linux && interop

package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

// checkout is a clone of the last commit, and what Go needs to build there
// without a network.
type checkout struct {
	dir, gopath string
	env         []string
}

func cloneRepository(t *testing.T) checkout {
	t.Helper()
	root, err := filepath.Abs("..")
	must(t, err)
	c := checkout{dir: t.TempDir(), gopath: t.TempDir()}
	must(t, os.Chmod(filepath.Dir(c.gopath), 0o755))
	for _, name := range []string{"GOCACHE", "GOMODCACHE", "GOFLAGS", "CGO_ENABLED"} {
		c.env = append(c.env, name+"="+strings.TrimSpace(c.run(t, "go", "env", name)))
	}
	c.env = append(c.env, "GOPROXY=off", "GOBIN=", "GOPATH="+c.gopath)
	c.run(t, "git", "clone", "--quiet", "file://"+root, ".")
	return c
}

// run runs a command in the checkout. It has no time limit, as it may compile.
func (c checkout) run(t *testing.T, name string, args ...string) string {
	t.Helper()
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = c.dir, append(os.Environ(), c.env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd.Args, err, out)
	}
	return string(out)
}

// The ways share a clone, since Go compiles anew in each directory.
func TestInteropInstalling(t *testing.T) {
	c := cloneRepository(t)
	t.Run("go install", c.testGoInstall)
	t.Run("README", c.testREADME)
	t.Run("packages", c.testPackages)
}

// packAndMount has root and an ordinary user each use the erisfs on the PATH.
const packAndMount = `
	use='cd; mkdir S; id -u >S/user; erisfs mount "$(erisfs pack S)" M; echo "user $(cat M/user) ran $(type -P erisfs)"; erisfs unmount M'
	bash -euc "$use"
	guest env -u XDG_RUNTIME_DIR bash -euc "$use"
`

func (c checkout) testGoInstall(t *testing.T) {
	c.run(t, "go", "install", "./cmd/erisfs")
	bin := filepath.Join(c.gopath, "bin")
	newUser(t).privately(`PATH=$1:$PATH; erisfs --version`+packAndMount, bin,
		"erisfs version ", "user 0 ran "+bin, "user 65534 ran "+bin)
}

// rehearseTests keeps `make test` from running every test a second time.
const rehearseTests = `
	make() { if [ "$1" = test ]; then command make -n test; else command make "$@"; fi; }
`

// testREADME runs the commands of the README, and of the guide's pages that need no server.
func (c checkout) testREADME(t *testing.T) {
	script := rehearseTests + c.commandsOf(t, "README.md") + c.commandsOf(t, "docs/guide/install.md") +
		"erisfs unmount bin/demo\ncd\n" + c.commandsOf(t, "docs/guide/start.md") + c.commandsOf(t, "docs/guide/change.md") +
		"erisfs cat corrected 2026/notes.txt\n"

	u := newUser(t)
	u.env = append(u.env, c.env...)
	u.write("readme.sh", []byte(script))
	u.privately(`
		(cd "$1"; PATH=${PATH#*:}:/usr/sbin bash -euo pipefail ~/readme.sh)
		test -z "$(findmnt -t fuse.erisfs)"`,
		c.dir, "\nreference\n", "go test", "To unmount:", "the harbour", "the lighthouse")
}

func (c checkout) commandsOf(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(c.dir, page))
	must(t, err)
	var commands strings.Builder
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(text, -1) {
		commands.Write(block[1])
	}
	return commands.String()
}

// installDeb runs dpkg on overlays, which end with the mount namespace.
const installDeb = `
	PATH=/usr/sbin:/usr/bin:/sbin:/bin
	for dir in $(realpath /usr /var /sbin | grep -v ^/usr/); do
		mkdir nodes$dir nodes$dir.work
		mount -t overlay overlay -o lowerdir=$dir,upperdir=nodes$dir,workdir=nodes$dir.work $dir
	done
	dpkg --no-triggers --path-include='*' --install "$1"/*.deb
	test -z "$(dpkg --verify erisfs)"
`

func (c checkout) testPackages(t *testing.T) {
	dist := t.TempDir()
	// Without -trimpath, what Go has compiled for the other tests serves.
	c.run(t, "make", "dist", "VERSION=1.2.3", "DIST_DIR="+dist, "DIST_TARGETS=linux/"+runtime.GOARCH, "DIST_FLAGS=")

	newUser(t).privately(`
		(cd "$1"; sha256sum --check SHA256SUMS)
		mkdir local empty; tar -xzf "$1"/*.tar.gz -C local --strip-components=1
		cp local/bin/erisfs empty; echo "alone: $(/usr/sbin/chroot empty /erisfs --version)"
		`+installDeb+packAndMount+`
		dpkg-query -W -f 'needs ${Depends}\n' erisfs
		ls /usr/share/doc/erisfs/{copyright,examples} /usr/share/zsh/vendor-completions/_erisfs /usr/share/fish/vendor_completions.d/erisfs.fish
		grep -x '=* github.com/hanwen/go-fuse/v2' /usr/share/doc/erisfs/THIRD-PARTY-LICENSES

		erisfs pack S --store blocks >archive.urn
		for type in erisfs fuse.erisfs; do
			mount -t $type "$PWD/archive.urn" M -o "allow_other,store=$PWD/blocks"
			echo "$type shows $(guest cat M/user)"; umount M
		done

		for page in erisfs erisfs-name-publish mount.erisfs; do man $page; done
		warnings=$(groff -man -ww -Tutf8 -z local/share/man/*/* 2>&1); test -z "$warnings" || { echo "$warnings"; false; }

		offers() (
			set +euo pipefail
			. /usr/share/bash-completion/bash_completion; . /usr/share/bash-completion/completions/erisfs
			COMP_LINE="$*" COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); COMP_POINT=${#COMP_LINE}
			__start_erisfs 2>/dev/null; echo "$* -> ${COMPREPLY[*]}."
		)
		offers erisfs unm; offers erisfs name pub; offers erisfs mount --foreg

		dpkg --no-triggers --purge erisfs
		test ! -L /sbin/mount.erisfs; test ! -e /usr/bin/erisfs; test -d /sbin`,
		dist, ".deb: OK", ".tar.gz: OK", "alone: erisfs version 1.2.3", "user 0 ran /usr/bin/erisfs", "user 65534 ran /usr/bin/erisfs",
		"needs fuse3", "erisfs-mount@.service", "\nerisfs shows 0", "fuse.erisfs shows 0",
		"erisfs-pack(1)", "--after", "MOUNT.ERISFS(8)", "unm -> unmount.", "pub -> publish.", "--foreg -> --foreground.")
}
