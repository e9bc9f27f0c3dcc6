package treetest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// Generate makes a temporary directory with every type of file, odd names, hard
// links, holes, xattrs, modes and times, and random entries that depend on seed
// alone. It leaves out what the user or the filesystem cannot make.
func Generate(t testing.TB, seed uint64, opts Options) string {
	t.Helper()
	g := generator{t: t, rand: rand.New(rand.NewPCG(seed, 0)), top: t.TempDir(), root: os.Geteuid() == 0}
	g.dirs = []string{g.top}
	g.awkwardNames()
	g.awkwardFiles()
	g.specialFiles()
	if opts.Huge {
		g.sparse(g.top+"/huge", 5<<30, 0, 4<<30+8192)
	}
	for i := range cmp.Or(opts.Entries, 60) {
		g.randomEntry(i)
	}
	if opts.Deep {
		g.deep()
	}
	for _, p := range slices.Concat(g.files, g.others, g.dirs) {
		g.stamp(p)
	}
	g.awkwardMetadata()
	return g.top
}

type generator struct {
	t                   testing.TB
	rand                *rand.Rand
	top                 string
	root                bool
	dirs, files, others []string
}

func (g *generator) must(err error) {
	if err != nil {
		g.t.Fatalf("generating a tree: %v", err)
	}
}

// optional lets the system refuse what needs privileges or support.
func (g *generator) optional(err error) bool {
	if !errors.Is(err, unix.EPERM) && !errors.Is(err, unix.ENOTSUP) {
		g.must(err)
	}
	return err == nil
}

func (g *generator) dir(p string) string {
	g.must(os.Mkdir(p, 0o755))
	g.dirs = append(g.dirs, p)
	return p
}

func (g *generator) file(p string, content []byte) {
	g.must(os.WriteFile(p, content, 0o644))
	g.files = append(g.files, p)
}

func (g *generator) symlink(p, target string) {
	g.must(os.Symlink(target, p))
	g.others = append(g.others, p)
}

func (g *generator) sparse(p string, size int64, dataAt ...int64) {
	f, err := os.Create(p)
	g.must(err)
	for _, off := range dataAt {
		_, err := f.WriteAt(g.noise(int(min(size-off, 5000))), off)
		g.must(err)
	}
	g.must(errors.Join(f.Truncate(size), f.Close()))
	g.files = append(g.files, p)
}

func (g *generator) noise(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(g.rand.Uint32())
	}
	return b
}

func (g *generator) text(n int) []byte {
	line := fmt.Appendf(nil, "line %d of some text\n", g.rand.Uint32())
	return bytes.Repeat(line, n/len(line)+1)[:n]
}

func (g *generator) awkwardNames() {
	dir := g.dir(g.top + "/names")
	for _, name := range []string{
		"with space", "new\nline", "not-utf8-\xff\xfe", "caf\u00e9", "cafe\u0301", "Case", "case", "-dash", `back\slash`,
		"\x1b[31mescape", "...", "a.b", "a0", strings.Repeat("n", 100), strings.Repeat("n", 101), strings.Repeat("n", 255),
	} {
		g.file(dir+"/"+name, []byte(name))
	}
	g.file(g.dir(dir+"/a")+"/inside", nil) // "a/inside" sorts after "a.b" as a path, and before it in a walk
	g.dir(g.dir(g.dir(g.dir(g.top+"/x")+"/y")+"/y") + "/y")
}

func (g *generator) awkwardFiles() {
	dir := g.dir(g.top + "/files")
	for _, size := range []int{0, 1, 512, 513, 32 << 10} {
		g.file(fmt.Sprintf("%s/size-%d", dir, size), g.noise(size))
	}
	g.file(dir+"/noise", g.noise(600_000))
	g.file(dir+"/text", g.text(700_000))
	g.file(dir+"/zeros", make([]byte, 70_000))
	g.file(dir+"/linked", []byte("shared"))
	g.file(dir+"/linked-copy", []byte("shared"))
	g.must(os.Link(dir+"/linked", g.top+"/x/linked"))
	g.must(os.Link(dir+"/linked", g.t.TempDir()+"/outside"))
	g.sparse(dir+"/all-hole", 1<<20)
	g.sparse(dir+"/ends-in-data", 1<<20+100, 1<<20)
	g.sparse(dir+"/holes", 3<<20+1, 0, 64<<10, 128<<10, 256<<10, 512<<10, 1<<20)
}

func (g *generator) specialFiles() {
	dir := g.dir(g.top + "/special")
	g.symlink(dir+"/to-file", "../files/text")
	g.symlink(dir+"/to-dir", "../x")
	g.symlink(dir+"/dangling", "nowhere/\xff")
	g.symlink(dir+"/absolute", "/no/such/place")
	g.symlink(dir+"/loop", "loop")
	g.symlink(dir+"/long", strings.Repeat("long/", 819))
	for _, n := range []struct {
		name string
		mode uint32
		dev  uint64
	}{{"fifo", unix.S_IFIFO, 0}, {"socket", unix.S_IFSOCK, 0}, {"char", unix.S_IFCHR, unix.Mkdev(240, 300)}, {"block", unix.S_IFBLK, unix.Mkdev(241, 70000)}} {
		if p := dir + "/" + n.name; g.optional(unix.Mknod(p, n.mode|0o600, int(n.dev))) {
			g.others = append(g.others, p)
		}
	}
}

func (g *generator) randomEntry(i int) {
	name := bytes.Map(func(r rune) rune { return max(r, '0') }, g.noise(g.rand.IntN(6)))
	p := fmt.Sprintf("%s/%s%d", g.dirs[g.rand.IntN(len(g.dirs))], name, i)
	size := g.rand.IntN(1 << g.rand.IntN(18))
	switch g.rand.IntN(10) {
	case 0, 1:
		g.dir(p)
	case 2:
		g.symlink(p, fmt.Sprint("../", size))
	case 3:
		g.must(os.Link(g.files[g.rand.IntN(len(g.files))], p))
	case 4:
		g.sparse(p, int64(size)+100_000, int64(size))
	case 5, 6:
		g.file(p, g.noise(size))
	default:
		g.file(p, g.text(size))
		g.must(unix.Chmod(p, 0o400|g.rand.Uint32N(0o1000)))
	}
}

func (g *generator) deep() {
	at := g.top + "/deep"
	for range 20 {
		g.dir(at)
		dir, err := os.Open(at)
		g.must(err)
		g.t.Cleanup(func() { dir.Close() })
		at = within(dir, strings.Repeat("d", 250))
	}
	g.file(at, []byte("at the bottom"))
	g.must(os.Link(at, g.top+"/link-to-deep"))
}

// stamp gives a path a random time and, sometimes, another owner.
func (g *generator) stamp(p string) {
	if uid, gid := g.rand.IntN(3_000_000), g.rand.IntN(70_000); g.root && uid%4 == 0 && p != g.top {
		if err := os.Lchown(p, uid, gid); !errors.Is(err, unix.EINVAL) { // a user namespace maps few owners
			g.optional(err)
		}
	}
	g.setTime(p, time.Unix(g.rand.Int64N(2e9), g.rand.Int64N(1e9)))
}

func (g *generator) setTime(p string, t time.Time) {
	ts, err := unix.TimeToTimespec(t)
	g.must(err)
	g.must(unix.UtimesNanoAt(unix.AT_FDCWD, p, []unix.Timespec{ts, ts}, unix.AT_SYMLINK_NOFOLLOW))
}

// In the kernel's binary forms: user::rw- user:1234:r-- group::r-- mask::r-- other::---, and cap_net_raw=ep.
const (
	sampleACL = "\x02\x00\x00\x00" + "\x01\x00\x06\x00\xff\xff\xff\xff" + "\x02\x00\x04\x00\xd2\x04\x00\x00" +
		"\x04\x00\x04\x00\xff\xff\xff\xff" + "\x10\x00\x04\x00\xff\xff\xff\xff" + "\x20\x00\x00\x00\xff\xff\xff\xff"
	sampleCapability = "\x01\x00\x00\x02" + "\x00\x20\x00\x00\x00\x00\x00\x00" + "\x00\x00\x00\x00\x00\x00\x00\x00"
)

// awkwardMetadata comes last, since a change of owner clears some of it.
func (g *generator) awkwardMetadata() {
	files := g.top + "/files/"
	g.setTime(files+"size-0", time.Unix(0, 0))
	g.setTime(files+"size-1", time.Unix(-1e9, 250))
	g.setTime(files+"size-512", time.Date(2300, 1, 2, 3, 4, 5, 999_999_999, time.UTC))
	for _, x := range [][3]string{
		{files + "text", "user.empty", ""},
		{files + "text", "user.binary", "\x00\xff\n=\x01"},
		{files + "noise", "user.large", string(g.noise(3000))},
		{files + "holes", "user.odd=name%3D", "value"},
		{g.top + "/x", "user.on-dir", "value"},
		{g.top + "/x/y", "system.posix_acl_default", sampleACL},
		{files + "zeros", "system.posix_acl_access", sampleACL},
		{files + "size-513", "security.capability", sampleCapability},
	} {
		g.optional(unix.Lsetxattr(x[0], x[1], []byte(x[2]), 0))
	}
	g.must(unix.Chmod(files+"size-512", 0o4755))
	g.must(unix.Chmod(g.top+"/x", 0o1777))
	g.must(unix.Chmod(g.top+"/names", 0o2750))
	if g.root {
		g.must(unix.Chmod(files+"size-1", 0))
		g.must(unix.Chmod(g.top+"/names/a", 0o555))
	}
}
