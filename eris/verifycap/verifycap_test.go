package verifycap

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// shadowed encodes content that fills several levels, and stores its list.
func shadowed(t *testing.T, version eris.Version) (*storetest.Memory, Capability) {
	t.Helper()
	s := storetest.NewMemory()
	var data []byte
	for _, b := range storetest.Blocks(1, 40, eris.Size1K) {
		data = append(data, b.Data...)
	}
	options := eris.Options{Version: version, BlockSize: eris.Size1K}
	if version == eris.V01 {
		options.BlockSize = eris.Size4K
	}
	content, err := eris.Encode(t.Context(), s, bytes.NewReader(data), options)
	if err != nil {
		t.Fatal(err)
	}
	var list List
	if err := eris.NewWalker(s).Walk(t.Context(), content, 0, math.MaxInt64, func(v eris.Visit) error { return list.Add(v.Ref, v.Size) }); err != nil {
		t.Fatal(err)
	}
	c, err := list.Write(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return s, c
}

func listBytes(t *testing.T, s eris.Getter, c Capability) []byte {
	t.Helper()
	r, err := eris.Open(t.Context(), s, c.List)
	if err != nil {
		t.Fatal(err)
	}
	data, err := io.ReadAll(r.Stream(t.Context()))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestTheListAndItsOwnBlocksAreAllTheBlocks(t *testing.T) {
	for _, version := range []eris.Version{eris.V02, eris.V10, eris.V01} {
		s, c := shadowed(t, version)
		reached := map[eris.Reference]bool{}
		err := errors.Join(
			c.Each(t.Context(), s, func(ref eris.Reference, _ eris.BlockSize) error { reached[ref] = true; return nil }),
			eris.NewWalker(s).Walk(t.Context(), c.List, 0, math.MaxInt64, func(v eris.Visit) error { reached[v.Ref] = true; return nil }))
		if err != nil || len(reached) != s.Len() {
			t.Errorf("%s: reached %d of %d blocks, %v", version, len(reached), s.Len(), err)
		}
	}
}

func TestFrozenListIsStillWrittenAndRead(t *testing.T) {
	s, c := shadowed(t, eris.V02)
	urn, err := os.ReadFile("testdata/v1.urn")
	if err != nil {
		t.Fatal(err)
	}
	if parsed, err := Parse(string(urn)); err != nil || parsed != c {
		t.Errorf("the capability changed: %v", err)
	}
	frozen, err := os.ReadFile("testdata/v1.list")
	if err != nil || !bytes.Equal(frozen, listBytes(t, s, c)) {
		t.Errorf("the list changed: %v", err)
	}
}

func TestBadListsAreRefused(t *testing.T) {
	s, c := shadowed(t, eris.V02)
	sound := listBytes(t, s, c)
	with := func(at int, b ...byte) []byte {
		changed := bytes.Clone(sound)
		copy(changed[at:], b)
		return changed
	}
	for want, data := range map[string][]byte{
		"only 5 bytes":   sound[:5],
		"does not start": with(0, 'x'),
		"newer erisfs":   with(len(magic), 2),
		"more than":      with(len(magic)+1, 0xff),
		"claims 45":      sound[:len(sound)-1],
		"out of order":   with(headerLen+refLen, sound[headerLen:headerLen+refLen]...),
	} {
		err := scan(bytes.NewReader(data), int64(len(data)), func(eris.Reference, eris.BlockSize) error { return nil })
		if !errors.Is(err, ErrList) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q: %v", want, err)
		}
	}
}

func FuzzList(f *testing.F) {
	frozen, err := os.ReadFile("testdata/v1.list")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(frozen)
	f.Fuzz(func(t *testing.T, data []byte) {
		n := 0
		err := scan(bytes.NewReader(data), int64(len(data)), func(eris.Reference, eris.BlockSize) error { n++; return nil })
		if err == nil && headerLen+n*refLen != len(data) {
			t.Fatalf("%d references in %d bytes", n, len(data))
		}
	})
}

func FuzzParseVerifyCap(f *testing.F) {
	f.Add(Capability{List: eris.Capability{Version: eris.V10, BlockSize: eris.Size1K}}.URN())
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := Parse(text); err == nil {
			if again, err := Parse(c.URN()); err != nil || again != c {
				t.Fatalf("it does not parse back: %v", err)
			}
		}
	})
}
