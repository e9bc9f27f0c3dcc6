//go:build linux

package integration

import (
	"archive/tar"
	"bytes"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestDataAfterTheEndOfATarIsWarnedOf(t *testing.T) {
	u := newUser(t)
	u.shell(`echo a >a; echo b >b; tar cf a.tar a; tar cf b.tar b; cat a.tar b.tar >both.tar
		gzip -k a.tar b.tar; cat a.tar.gz b.tar.gz >both.tar.gz; tar -b 2000 -cf padded.tar a`)
	const warning = "10240 bytes follow the end of the tar"
	alone := u.run("pack", "--tar", "a.tar")
	for _, joined := range []string{"both.tar", "both.tar.gz"} {
		if r := u.fails(0, warning, "pack", "--tar", joined); r.stdout != alone {
			t.Errorf("%s packs to another URN than its first part", joined)
		}
	}
	u.fails(0, warning, "ls", u.line("encode", "both.tar"))
	for _, args := range [][]string{{"pack", "--tar", "padded.tar"}, {"pack", "--tar", "a.tar", "--tar=a.tar", "--exclude", "x", "--exclude", "y"}} {
		if r := u.try(nil, args...); r.stdout != alone || r.stderr != "" {
			t.Errorf("%q: %+v", args, r)
		}
	}
	if r := u.fails(0, "--tar was given more than once", "pack", "--tar", "b.tar", "--tar", "a.tar"); r.stdout != alone {
		t.Error("the last --tar did not count")
	}
}

func TestATarFromMacOSExtractsWithItsAttributes(t *testing.T) {
	u := newUser(t)
	u.write("mac.tar", macOSTar(t))
	urn := u.line("pack", "--tar", "mac.tar")
	if r := u.try(nil, "extract", urn, "out"); r.code != 0 || r.stderr != "" {
		t.Fatalf("%+v", r)
	}
	for _, path := range []string{"out/d", "out/d/file"} {
		value := make([]byte, 10)
		n, err := unix.Getxattr(u.path(path), "user.com.apple.provenance", value)
		if err != nil || string(value[:n]) != "\x01\x02" {
			t.Errorf("%s: %q, %v", path, value, err)
		}
	}
	if !strings.Contains(u.run("export", urn), "SCHILY.xattr.com.apple.provenance") {
		t.Error("the archive lost the attribute's own name")
	}
}

func macOSTar(t *testing.T) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for name, kind := range map[string]byte{"d/": tar.TypeDir, "d/file": tar.TypeReg, "d/link": tar.TypeSymlink} {
		must(t, w.WriteHeader(&tar.Header{
			Name: name, Typeflag: kind, Linkname: "file", Mode: 0o755, Uid: os.Getuid(), Gid: os.Getgid(),
			PAXRecords: map[string]string{"SCHILY.xattr.com.apple.provenance": "\x01\x02"},
		}))
	}
	must(t, w.Close())
	return out.Bytes()
}

func TestERISFSLinkHasItsMediaTypeAndDroppedSlashesAreCounted(t *testing.T) {
	u := newUser(t)
	u.shell(`mkdir -p d/dir; ln -s dir/ d/slash; ln -s dir d/plain; ln -s / d/root`)
	u.fails(0, "other ERIS-FS writers keep (1)", "pack", "d", "--format", "eris-fs", "--link", "d.eris")
	link, err := os.ReadFile(u.path("d.eris"))
	if err != nil || !bytes.Contains(link, []byte("application/x-eris-fs+cbor")) {
		t.Errorf("%q, %v", link, err)
	}
}
