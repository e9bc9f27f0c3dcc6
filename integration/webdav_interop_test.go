//go:build interop && linux

package integration

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestInteropRcloneCopiesAnArchiveOverWebDAV(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tree/large", noise(1, 5<<20))
	u.write("tree/empty", nil)
	u.mkdir("tree/no files")
	for i, name := range []string{"a b", "100%", "x#y?z", "a+b&c<d>", "grüße 日本", "semi;colon", "a:b"} {
		u.write("tree/odd/"+name+"/"+name, noise(byte(i), 1000))
	}
	for i := range 300 {
		u.write(fmt.Sprint("tree/many/", i), fmt.Append(nil, i))
	}
	u.shell(`ln -s odd tree/linked; ln -s ../large tree/odd/big; cp -RL tree want
		ln -s .. tree/odd/up; ln -s /etc tree/absolute; mkfifo tree/pipe`)
	s := u.serve("--webdav", u.line("pack", "tree", "--store", "blocks", "--mtime", "@1000000000"), "--store", "blocks")
	const rclone = `rclone --config /dev/null --retries 1 --low-level-retries 1 --webdav-url "$1" `
	got := u.shell(rclone+`copy :webdav: out --create-empty-src-dirs; diff -r want out; stat -c %Y out/large
		`+rclone+`cat :webdav:large --offset 3000000 --count 5`, s.url)
	if got != "1000000000\n"+string(noise(1, 5<<20)[3_000_000:][:5]) {
		t.Errorf("the time and a range are %q", got)
	}
	u.shell(`if `+rclone+`copyto tree/empty :webdav:new || `+rclone+`deletefile :webdav:large; then exit 1; fi`, s.url)
	s.stop()

	urn := u.line("pack", "tree/large", "--store", "damaged")
	s = u.serve("--webdav", urn, "--store", "damaged")
	for _, block := range blockPaths(t, u.path("damaged"))[:4] {
		must(t, os.WriteFile(block, noise(2, 32<<10), 0o644))
	}
	u.shell(`if `+rclone+`copy :webdav: short; then exit 1; fi; test ! -e short/large`, s.url)
	if !strings.Contains(s.log(), "damaged") {
		t.Errorf("the log does not say why:\n%s", s.log())
	}
}
