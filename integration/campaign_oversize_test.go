//go:build campaign && linux

package integration

import (
	"archive/tar"
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/erisfs/erisfs/archive/erisfs"
	"github.com/erisfs/erisfs/eris"
)

// rawTarEntry is a header of any type with its data, which archive/tar would refuse to write.
func rawTarEntry(kind byte, data string) string {
	h := make([]byte, 512)
	copy(h, "entry")
	copy(h[100:], fmt.Sprintf("0000644\x000000000\x000000000\x00%011o\x0000000000000\x00        %c", len(data), kind))
	copy(h[257:], "ustar\x0000")
	sum := 0
	for _, b := range h {
		sum += int(b)
	}
	copy(h[148:], fmt.Sprintf("%06o\x00", sum))
	return string(h) + data + strings.Repeat("\x00", -len(data)&511)
}

// paxEntry is an extended header with keys and values, given in turns.
func paxEntry(kind byte, pairs ...string) string {
	var records strings.Builder
	for pair := range slices.Chunk(pairs, 2) {
		text := " " + pair[0] + "=" + pair[1] + "\n"
		n := len(text) + len(fmt.Sprint(len(text)))
		fmt.Fprint(&records, len(text)+len(fmt.Sprint(n)), text)
	}
	return rawTarEntry(kind, records.String())
}

// longTars gives tars past a limit to pack.
func (p part) longTars() (all []excess) {
	add := func(name, want, content string) {
		file := p.write(fmt.Sprint(len(all), ".tar"), []byte(content+strings.Repeat("\x00", 1024)))
		all = append(all, excess{name: "tar's " + name, want: want, args: []string{"pack", "--tar", file}})
	}
	a, file := strings.Repeat, rawTarEntry(tar.TypeReg, "")
	with := func(pairs ...string) string { return paxEntry(tar.TypeXHeader, pairs...) }
	add("name", "1024", with("path", a("a", 1025))+file)
	add("depth", "4096", with("path", a("a/", 4096)+"a")+file)
	add("symlink", "4095", with("linkpath", a("a", 4096))+rawTarEntry(tar.TypeSymlink, ""))
	add("xattr name", "xattr", with("SCHILY.xattr.user."+a("a", 251), "a")+file)
	add("xattr value", "xattr", with("SCHILY.xattr.user.a", a("a", 64<<10+1))+file)
	add("extended header", "extended header", with("comment", a("a", 16<<20))+file)
	add("long name", "extended header", rawTarEntry(tar.TypeGNULongName, a("a", 16<<20+1))+file)
	add("global header", "16384", paxEntry(tar.TypeXGlobalHeader, "SCHILY.xattr.user.a", a("a", 16<<10))+file)
	add("file size", "size", with("size", fmt.Sprint(1<<60+1))+file)
	add("time", "time", with("mtime", fmt.Sprint(1<<55+1))+file)
	add("extents", "extents", with("GNU.sparse.size", "1", "GNU.sparse.map", a("0,0,", 1<<20)+"0,0")+file)
	var xattrs []string
	for i := range 16_385 {
		xattrs = append(xattrs, fmt.Sprint("SCHILY.xattr.user.", i), "a")
	}
	add("xattrs", "16384", with(xattrs...)+file)
	add("lzip dictionary", "dictionary", "LZIP\x01\x1d")
	add("zstd window", "window", "\x28\xb5\x2f\xfd\x00\xb0\x09\x00\x00a")
	var implied strings.Builder
	for i := range 1000 {
		implied.WriteString(with("path", fmt.Sprint(i, a("/a", 4000))) + file)
	}
	add("implied directories", "directories", implied.String())
	return all
}

// longIndexes gives ERIS-FS indexes past a limit to ls.
func (p part) longIndexes() (all []excess) {
	encode := func(items ...any) string {
		index := []byte(erisfs.Magic + "\x82\x02\xbf")
		for _, item := range items {
			b, err := cbor.Marshal(item)
			must(p.t, err)
			index = append(index, b...)
		}
		return p.line("encode", p.write("index", append(index, 0xff)), "--encoding", "eris")
	}
	add := func(name, want string, mib int, urn string) {
		all = append(all, excess{name: "ERIS-FS " + name, want: want, mib: mib, args: []string{"ls", urn}})
	}
	content, err := eris.ParseURN(encode())
	must(p.t, err)
	file := []any{0, content, 12}
	add("name", "1024", 0, encode([]string{strings.Repeat("a", 1025)}, file))
	add("depth", "4096", 0, encode(slices.Repeat([]string{"a"}, 4097), file))
	add("entries", "4194304", 0, p.line("encode", p.write("index", []byte(erisfs.Magic+"\x82\x02\xba\x00\x40\x00\x01"))))
	if !testing.Short() {
		var items []any
		for i := range 1050 {
			items = append(items, append([]string{fmt.Sprint(i)}, slices.Repeat([]string{"a"}, 4000)...), file)
		}
		add("directories", "4194304", 2048, encode(items...))
		must(p.t, os.Truncate(p.write("index", []byte(erisfs.Magic)), 256<<20+1))
		add("index", "256 MiB", 0, p.line("encode", "index", "--encoding", "eris"))
	}
	return all
}

// longBundles gives bundles past a limit as stores.
func (p part) longBundles(urn string) (all []excess) {
	add := func(name, want string, content ...[]byte) {
		file := p.write(name+".cbor", slices.Concat([]byte("\xd9\xd9\xf7\xdaeris\x9f"), slices.Concat(content...), []byte{0xff}))
		all = append(all, excess{name: "bundle's " + name, want: want, args: []string{"verify", urn, "--store", file}})
	}
	content, err := eris.ParseURN(urn)
	must(p.t, err)
	capability, err := cbor.Marshal(content)
	must(p.t, err)
	add("capabilities", "4096", bytes.Repeat(capability, 4097))
	add("chunks", "32768", []byte{0x5f}, bytes.Repeat([]byte{0x40}, 32_770), []byte{0xff})
	add("block", "byte string", []byte("\x5b\x00\x00\x10\x00\x00\x00\x00\x00"))
	return all
}
