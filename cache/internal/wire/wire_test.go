package wire

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

func TestBadRequestsAreRefused(t *testing.T) {
	block := AppendBlock(nil, eris.Reference{1}, make([]byte, eris.Size1K))
	for name, c := range map[string]struct {
		kind    Kind
		payload []byte
	}{
		"another version":     {Hello, []byte{0, 2, 0, 0, 0, 0, 0, 0, 0, 0}},
		"a negative limit":    {Hello, AppendHello(nil, -1)},
		"half a reference":    {Locate, make([]byte, 16)},
		"too long a Has":      {Has, make([]byte, (MaxRefs+1)*refSize)},
		"a cut block":         {Put, block[:len(block)-1]},
		"an odd size":         {Put, AppendBlock(nil, eris.Reference{}, make([]byte, 1000))},
		"too many blocks":     {Put, bytes.Repeat(block, MaxBlocks+1)},
		"a Clear with a tail": {Clear, []byte{0}},
		"a reply":             {OK, nil},
	} {
		if err := new(Request).Parse(c.kind, c.payload); !errors.Is(err, ErrProtocol) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, _, err := ReadHeader(bytes.NewReader([]byte{byte(Put), 0xff, 0, 0, 0})); !errors.Is(err, ErrProtocol) {
		t.Errorf("a huge payload: %v", err)
	}
}

var somePlaces = []Place{{}, {"a/1", 7, eris.Size1K}, {}, {"a/1", 1 << 31, eris.Size32K}, {"b/1", 0, eris.Size4K}}

func TestPlacesArriveAsSent(t *testing.T) {
	got := make([]Place, len(somePlaces))
	if err := ParsePlaces(AppendPlaces(nil, somePlaces), got); err != nil || !slices.Equal(got, somePlaces) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestBadPlacesAreRefused(t *testing.T) {
	for name, places := range map[string][]Place{
		"outside the cache": {{"../x", 0, eris.Size1K}},
		"in no file":        {{"", 0, eris.Size1K}},
		"of an odd size":    {{"a", 0, 1000}},
		"too few":           {},
		"too many":          {{}, {}},
	} {
		if err := ParsePlaces(AppendPlaces(nil, places), make([]Place, 1)); !errors.Is(err, ErrProtocol) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// FuzzRequest checks that a request that is taken is written the same way again.
func FuzzRequest(f *testing.F) {
	f.Add(Finish(AppendHello(Begin(nil, Hello), 1<<30)))
	f.Add(Finish(append(Begin(nil, Locate), make([]byte, 2*refSize)...)))
	f.Add(Finish(AppendBlock(Begin(nil, Put), eris.Reference{1}, make([]byte, eris.Size1K))))
	f.Add(Finish(Begin(nil, Info)))
	f.Fuzz(func(t *testing.T, frame []byte) {
		kind, length, err := ReadHeader(bytes.NewReader(frame))
		var r Request
		if err != nil || HeaderSize+length != len(frame) || r.Parse(kind, frame[HeaderSize:]) != nil {
			return
		}
		again := Begin(nil, kind)
		if kind == Hello {
			again = AppendHello(again, r.Limit)
		}
		for _, ref := range r.Refs {
			again = append(again, ref[:]...)
		}
		for _, b := range r.Blocks {
			again = AppendBlock(again, b.Ref, b.Data)
		}
		if !bytes.Equal(Finish(again), frame) {
			t.Errorf("%x became %x", frame, again)
		}
	})
}

// FuzzPlaces checks that places that are taken survive being sent again.
func FuzzPlaces(f *testing.F) {
	f.Add(AppendPlaces(nil, somePlaces), uint8(len(somePlaces)))
	f.Fuzz(func(t *testing.T, payload []byte, count uint8) {
		places, again := make([]Place, count), make([]Place, count)
		if ParsePlaces(payload, places) != nil {
			return
		}
		if err := ParsePlaces(AppendPlaces(nil, places), again); err != nil || !slices.Equal(places, again) {
			t.Errorf("%v became %v, %v", places, again, err)
		}
	})
}
