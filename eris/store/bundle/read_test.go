package bundle_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store/bundle"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

const (
	selfDescribed = "\xd9\xd9\xf7"
	tag           = "\xda\x65\x72\x69\x73"
)

var (
	sample = slices.Concat(
		storetest.Blocks(1, 18, eris.Size1K), storetest.Blocks(2, 2, eris.Size32K), storetest.Blocks(3, 1, eris.Size4K))
	absent = storetest.Blocks(4, 1, eris.Size1K)[0]
	key    = eris.Capability{Version: eris.V10, BlockSize: eris.Size1K, Root: sample[0].Ref, Key: eris.Key{1, 2, 3}}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The three ways to write a byte string.
func plain(b []byte) string { return string(must(cbor.Marshal(b))) }

func wide(b []byte) string {
	return "\x5b\x00\x00\x00\x00\x00\x00" + string([]byte{byte(len(b) >> 8), byte(len(b))}) + string(b)
}

func chunked(b []byte) string {
	return "\x5f\x40" + plain(b[:7]) + wide(b[7:20]) + plain(b[20:]) + "\x40\xff"
}

// elements returns sample, key and a lone reference, with the blocks in every place allowed.
func elements(str func([]byte) string) []string {
	pair := func(b eris.Block) string { return str(b.Ref[:]) + str(b.Data) }
	capability := "\xd9\x01\x14" + str(must(key.MarshalBinary()))
	list := []string{
		"\xa2" + pair(sample[0]) + pair(sample[19]), capability, "\xa0", str(absent.Ref[:]),
		"\xbf" + pair(sample[0]) + "\xff", capability,
	}
	for _, b := range slices.Concat(sample[1:19], sample[20:]) {
		list = append(list, str(b.Data))
	}
	return list
}

func forms() map[string]string {
	all := map[string]string{}
	for name, str := range map[string]func([]byte) string{"plain": plain, "wide": wide, "chunked": chunked} {
		list := elements(str)
		body := strings.Join(list, "")
		for kind, array := range map[string]string{
			"definite": string([]byte{0x98, byte(len(list))}) + body, "indefinite": "\x9f" + body + "\xff",
		} {
			all[name+" "+kind] = array
			all[name+" tagged "+kind] = tag + array
			all[name+" self-described "+kind] = selfDescribed + array
			all[name+" self-described tagged "+kind] = selfDescribed + tag + array
		}
		all[name+" sequence"] = body
		all[name+" tagged sequence"] = tag + "\xf6" + body
		all[name+" self-described tagged sequence"] = selfDescribed + tag + "\xf6" + body
	}
	return all
}

func fileOf(t *testing.T, data string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "x.cbor")
	if err := os.WriteFile(path, []byte(data), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t *testing.T, how func(string) (*bundle.Store, error), path string) *bundle.Store {
	t.Helper()
	s, err := how(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func wantCapabilities(t *testing.T, path string, want ...eris.Capability) {
	t.Helper()
	data := must(os.ReadFile(path))
	if got, err := bundle.Capabilities(bytes.NewReader(data), int64(len(data))); err != nil || !slices.Equal(got, want) {
		t.Errorf("capabilities: got %v, %v, want %v", got, err, want)
	}
}

func TestReadsEveryForm(t *testing.T) {
	for name, data := range forms() {
		t.Run(name, func(t *testing.T) {
			path := fileOf(t, data)
			s := open(t, bundle.Open, path)
			storetest.WantBlocks(t, s, sample)
			if must(s.Has(t.Context(), []eris.Reference{absent.Ref}))[0] {
				t.Error("a lone reference counts as a block")
			}
			wantCapabilities(t, path, key)
		})
	}
}

func TestReadsEmptyBundles(t *testing.T) {
	for _, data := range []string{"", "\x80", "\x9f\xff", "\xa0", tag + "\xf6"} {
		s := open(t, bundle.Open, fileOf(t, data))
		if must(s.Has(t.Context(), []eris.Reference{absent.Ref}))[0] {
			t.Errorf("%x holds a block", data)
		}
	}
}

func TestSaysWhatIsMalformedAndWhere(t *testing.T) {
	ref, capability := plain(absent.Ref[:]), string(must(key.MarshalCBOR()))
	for _, c := range []struct{ data, want string }{
		{"hello", "at byte 0, there is text in place of a block"},
		{"\x81\x81\x80", "at byte 1, there is an array"},
		{"\x80\x80", "at byte 1, more follows"},
		{"\x81\xff", "at byte 1, there is a break code"},
		{"\x1c", "at byte 0, 0x1c starts no CBOR item"},
		{"\xdaerit\x82", "at byte 0, there is tag 1701996916"},
		{tag + "\xa0", "at byte 5, there is a map in place of an array or null"},
		{"\x9b\xff\xff\xff\xff\xff\xff\xff\xff", "cut short at byte 9"},
		{"\x5b\xff\xff\xff\xff\xff\xff\xff\xff", "longer than any block"},
		{"\x5f" + plain(sample[19].Data) + "\x41x\xff", "longer than any block"},
		{"\x5f\x5f", "at byte 1, there is a byte string"},
		{"\x5f" + strings.Repeat("\x40", 40000), "over 32768 chunks"},
		{"\x43abc", "has 3 bytes, which no block has"},
		{"\xa1\x43abc", "at byte 1, a reference has 3 bytes, not 32"},
		{"\xa1" + ref + ref, "at byte 35, a byte string has 32 bytes"},
		{"\xbf" + ref + "\xff", "a break code in place of a block"},
		{"\xd9\x01\x14" + ref, "a capability has 32 bytes, not 66"},
		{"\xd9\x01\x14" + plain(bytes.Repeat([]byte{9}, 66)), "names no block size"},
		{strings.Repeat(capability, 4097), "limit of 4096 capabilities"},
	} {
		if _, err := bundle.Open(fileOf(t, c.data)); !errors.Is(err, bundle.ErrMalformed) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.20x: got %v, want %q", c.data, err, c.want)
		}
	}
}

func TestRefusesAnArrayCutAnywhere(t *testing.T) {
	data := tag + "\x9f\xa1" + chunked(absent.Ref[:]) + wide(absent.Data) + string(must(key.MarshalCBOR())) + "\xff"
	for n := 1; n < len(data); n++ {
		if _, err := bundle.Capabilities(strings.NewReader(data), int64(n)); err == nil || !strings.Contains(err.Error(), "cut short") {
			t.Fatalf("cut to %d bytes: got %v", n, err)
		}
	}
}

func TestABundleCutWhileOpenGivesDamagedBlocks(t *testing.T) {
	path := fileOf(t, plain(absent.Data))
	s := open(t, bundle.Open, path)
	check(t, os.Truncate(path, 100))
	got := storetest.Requests([]eris.Block{absent})
	if s.Get(t.Context(), got); !errors.Is(got[0].Err, eris.ErrDamaged) {
		t.Errorf("got %v, want ErrDamaged", got[0].Err)
	}
}

func TestReadsTheFrozenSample(t *testing.T) {
	const path = "testdata/hello.cbor"
	data := must(os.ReadFile(path))
	c := must(bundle.Capabilities(bytes.NewReader(data), int64(len(data))))[0]
	r := must(eris.Open(t.Context(), open(t, bundle.Open, path), c))
	got := make([]byte, r.Size())
	if must(r.ReadAt(t.Context(), got, 0)); string(got) != "Hello world!" {
		t.Errorf("got %q", got)
	}
}

// FuzzOpen checks that whatever passes for a bundle is CBOR, and can be read.
func FuzzOpen(f *testing.F) {
	for _, str := range []func([]byte) string{plain, wide, chunked} {
		f.Add(tag + "\xf6" + str(sample[1].Data) + str(absent.Ref[:]))
		f.Add(selfDescribed + "\x82\xbf" + str(sample[1].Ref[:]) + str(sample[1].Data) + "\xff\xd9\x01\x14" + str(must(key.MarshalBinary())))
	}
	lenient := must(cbor.DecOptions{MaxArrayElements: 1 << 30, MaxMapPairs: 1 << 30}.DecMode())
	f.Fuzz(func(t *testing.T, data string) {
		_, scanErr := bundle.Capabilities(strings.NewReader(data), int64(len(data)))
		if scanErr != nil {
			if !errors.Is(scanErr, bundle.ErrMalformed) {
				t.Fatalf("got %v, want ErrMalformed", scanErr)
			}
			return
		}
		check(t, lenient.Wellformed([]byte("\x9f"+data+"\xff")))
		got := storetest.Requests(sample[:2])
		open(t, bundle.Open, fileOf(t, data)).Get(t.Context(), got)
		for _, b := range got {
			if b.Err != nil && !errors.Is(b.Err, eris.ErrMissing) && !errors.Is(b.Err, eris.ErrDamaged) {
				t.Errorf("Get: %v", b.Err)
			}
		}
	})
}
