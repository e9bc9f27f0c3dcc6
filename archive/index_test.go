package archive_test

import (
	"runtime"
	"strings"
	"testing"
	"unsafe"
	"weak"

	"github.com/erisfs/erisfs/archive"
)

// A walk holds hundreds of names for each level, and a few stored bytes can
// give each of them a page of megabytes.
func TestANameDoesNotKeepALargePageInMemory(t *testing.T) {
	file := regular("file", nil)
	file.Xattrs = []archive.Xattr{{Name: "user.large", Value: strings.Repeat("x", 1<<20)}}
	s := newShelf(t)
	tree := s.open(s.pack([]archive.Item{folder(""), file}, archive.WriterOptions{}))
	var entry archive.Entry
	succeed(t, tree.ReadDir(t.Context(), archive.Root, 0, func(e archive.Entry) bool { entry = e; return true }))
	details, err := tree.Details(t.Context(), entry.Ino)
	succeed(t, err)
	page := weak.Make(unsafe.StringData(details.Xattrs[0].Value))

	runtime.GC()
	if page.Value() != nil {
		t.Error("the page outlives its reader")
	}
	runtime.KeepAlive(entry.Name)
}
