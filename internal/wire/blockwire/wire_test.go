package blockwire_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

func mixedBlocks() []eris.Block {
	return slices.Concat(storetest.Blocks(1, 1, eris.Size1K), storetest.Blocks(2, 2, eris.Size32K), storetest.Blocks(3, 1, eris.Size4K))
}

// The expected bytes are spelled out, since other programs rely on them.
func TestReplyHasTheDocumentedForm(t *testing.T) {
	held := mixedBlocks()
	refs := slices.Insert(storetest.Refs(held), 2, eris.Reference{1}, eris.Reference{2}, eris.Reference{3})
	buffer := blockwire.NewBuffer(len(refs))
	blocks := buffer.Blocks(refs)
	storetest.NewMemory(held...).Get(t.Context(), blocks)
	blocks[3].Err, blocks[4].Err = eris.ErrDamaged, eris.ErrUnreachable

	reply := buffer.Reply(blocks)
	want := slices.Concat([]byte{10}, held[0].Data, []byte{15}, held[1].Data, []byte{0, 2, 3, 15}, held[2].Data, []byte{12}, held[3].Data)
	if !bytes.Equal(reply, want) {
		t.Fatal("the reply differs from the documented form")
	}

	got := blockwire.NewBuffer(len(refs)).Blocks(refs)
	if rest, err := blockwire.ReadReply(bytes.NewReader(reply), got); err != nil || len(rest) != 0 {
		t.Fatalf("%d blocks left: %v", len(rest), err)
	}
	eris.Check(got)
	for i, want := range []error{nil, nil, eris.ErrMissing, eris.ErrDamaged, eris.ErrUnreachable, nil, nil} {
		if !errors.Is(got[i].Err, want) {
			t.Errorf("block %d: got %v, want %v", i, got[i].Err, want)
		}
	}
}

func TestUploadHasTheDocumentedForm(t *testing.T) {
	b := mixedBlocks()[:2]
	want := slices.Concat([]byte{10}, b[0].Ref[:], b[0].Data, []byte{15}, b[1].Ref[:], b[1].Data)
	if !bytes.Equal(slices.Concat(blockwire.UploadParts(b)...), want) {
		t.Fatal("the upload differs from the documented form")
	}
}

func TestCutUploadIsRefusedUnlessCutBetweenBlocks(t *testing.T) {
	body := slices.Concat(blockwire.UploadParts(storetest.Blocks(1, 2, eris.Size1K))...)
	buffer := blockwire.NewBuffer(1)
	for n := range len(body) + 1 {
		err := buffer.ReadUpload(bytes.NewReader(body[:n]), func([]eris.Block) error { return nil })
		if whole := n%(len(body)/2) == 0; whole != (err == nil) {
			t.Fatalf("cut at %d: %v", n, err)
		}
	}
}

type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestEndlessRequestsAreRefused(t *testing.T) {
	if _, err := blockwire.ReadRefs(endless(0), blockwire.MaxAsked); !errors.Is(err, blockwire.ErrTooMany) {
		t.Errorf("references: %v", err)
	}
	err := blockwire.NewBuffer(4).ReadUpload(endless(10), func([]eris.Block) error { return nil })
	if !errors.Is(err, blockwire.ErrTooMany) {
		t.Errorf("upload: %v", err)
	}
}

func FuzzReadRefs(f *testing.F) {
	f.Add(make([]byte, 64))
	f.Add(make([]byte, 129))
	f.Fuzz(func(t *testing.T, body []byte) {
		refs, err := blockwire.ReadRefs(bytes.NewReader(body), 4)
		if err == nil && (len(refs) > 4 || !bytes.Equal(blockwire.AppendRefs(nil, refs...), body)) {
			t.Errorf("%d references are not the %d bytes read", len(refs), len(body))
		}
	})
}

func FuzzReadUpload(f *testing.F) {
	f.Add(slices.Concat(blockwire.UploadParts(storetest.Blocks(1, 3, eris.Size1K))...))
	f.Add([]byte{255})
	f.Fuzz(func(t *testing.T, body []byte) {
		var again []byte
		err := blockwire.NewBuffer(2).ReadUpload(bytes.NewReader(body), func(blocks []eris.Block) error {
			again = append(again, slices.Concat(blockwire.UploadParts(blocks)...)...)
			return nil
		})
		if !bytes.HasPrefix(body, again) || err == nil && len(again) != len(body) {
			t.Errorf("the blocks read are not those sent (error %v)", err)
		}
	})
}

func FuzzReadReply(f *testing.F) {
	f.Add(append([]byte{0, 2, 10}, make([]byte, 1024)...))
	f.Add(append([]byte{12}, make([]byte, 4098)...))
	f.Fuzz(func(t *testing.T, body []byte) {
		unread := fmt.Errorf("unread: %w", io.EOF)
		blocks := make([]eris.Block, 3)
		for i := range blocks {
			blocks[i] = eris.Block{Data: make([]byte, eris.Size1K), Err: unread}
		}
		rest, err := blockwire.ReadReply(bytes.NewReader(body), blocks)
		if (err == nil) != (len(rest) == 0) {
			t.Fatalf("%d blocks left with error %v", len(rest), err)
		}
		for _, b := range blocks[:len(blocks)-len(rest)] {
			if errors.Is(b.Err, unread) || b.Err == nil && !bytes.Contains(body, b.Data) {
				t.Errorf("a block has error %v and %d bytes", b.Err, len(b.Data))
			}
		}
	})
}
