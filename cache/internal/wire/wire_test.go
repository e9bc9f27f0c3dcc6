package wire

import (
	"bytes"
	"errors"
	"io"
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
		"half a reference":    {Get, make([]byte, 16)},
		"too long a Get":      {Get, make([]byte, (MaxBlocks+1)*refSize)},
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

func TestReplyFillsOnlyTheBlocksThatFit(t *testing.T) {
	reply := BeginBlocks(nil, 3)
	reply.Add(0, bytes.Repeat([]byte{1}, 4096))
	reply.Add(2, bytes.Repeat([]byte{2}, 1024))
	r := bytes.NewReader(Finish(reply.Frame()))
	blocks := wanted(3)
	_, length, err := ReadHeader(r)
	if err == nil {
		err = ReadBlocks(r, length, blocks)
	}
	if err != nil || r.Len() != 0 {
		t.Fatalf("%v, with %d bytes left", err, r.Len())
	}
	if blocks[0].Err == nil || blocks[1].Err == nil || blocks[2].Err != nil || !bytes.Equal(blocks[2].Data, bytes.Repeat([]byte{2}, 1024)) {
		t.Errorf("errors %v, %v, %v", blocks[0].Err, blocks[1].Err, blocks[2].Err)
	}
}

func wanted(n int) []*eris.Block {
	blocks := make([]*eris.Block, n)
	for i := range blocks {
		blocks[i] = &eris.Block{Data: make([]byte, 2048), Err: eris.ErrMissing}
	}
	return blocks
}

// FuzzRequest checks that a request that is taken is written the same way again.
func FuzzRequest(f *testing.F) {
	f.Add(Finish(AppendHello(Begin(nil, Hello), 1<<30)))
	f.Add(Finish(append(Begin(nil, Get), make([]byte, 2*refSize)...)))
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

// FuzzBlocksReply checks that a reply that is taken is read to its end and no further.
func FuzzBlocksReply(f *testing.F) {
	reply := BeginBlocks(nil, 2)
	reply.Add(1, []byte("block"))
	f.Add(Finish(reply.Frame()), uint8(2))
	f.Fuzz(func(t *testing.T, frame []byte, count uint8) {
		r := bytes.NewReader(frame)
		_, length, err := ReadHeader(r)
		if err != nil || ReadBlocks(r, length, wanted(int(count)%(MaxBlocks+1))) != nil {
			return
		}
		if at, _ := r.Seek(0, io.SeekCurrent); int(at) != HeaderSize+length {
			t.Errorf("read %d bytes of a frame of %d", at, HeaderSize+length)
		}
	})
}
