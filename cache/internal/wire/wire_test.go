package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

func getEntry(room uint16) []byte { return binary.BigEndian.AppendUint16(make([]byte, refSize), room) }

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
		"half a Get":          {Get, make([]byte, refSize)},
		"too much room":       {Get, getEntry(40000)},
		"too long a reply":    {Get, bytes.Repeat(getEntry(1<<15), MaxBlocks+1)},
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
	f.Add(Finish(append(Begin(nil, Get), getEntry(1024)...)))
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
		for i, ref := range r.Refs {
			again = append(again, ref[:]...)
			if kind == Get {
				again = binary.BigEndian.AppendUint16(again, uint16(r.Room[i]))
			}
		}
		for _, b := range r.Blocks {
			again = AppendBlock(again, b.Ref, b.Data)
		}
		if !bytes.Equal(Finish(again), frame) {
			t.Errorf("%x became %x", frame, again)
		}
	})
}

// FuzzBlocks checks that a reply to Get that is taken is written the same way again.
func FuzzBlocks(f *testing.F) {
	f.Add(AppendFound(BeginBlocks(nil, 2), 1, make([]byte, eris.Size1K))[HeaderSize:])
	f.Add(AppendFound(BeginBlocks(nil, 2), 0, make([]byte, eris.Size4K))[HeaderSize:])
	f.Add(append(BeginBlocks(nil, 2), 0)[HeaderSize:])
	f.Fuzz(func(t *testing.T, payload []byte) {
		blocks := []*eris.Block{{Data: make([]byte, eris.Size1K), Err: eris.ErrMissing}, {Data: make([]byte, eris.Size4K), Err: eris.ErrMissing}}
		if ReadBlocks(bytes.NewReader(payload), len(payload), blocks) != nil {
			return
		}
		again := BeginBlocks(nil, len(blocks))
		for i, b := range blocks {
			if b.Err == nil {
				again = AppendFound(again, i, b.Data)
			}
		}
		if !bytes.Equal(again[HeaderSize:], payload) {
			t.Errorf("%x became %x", payload, again)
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
