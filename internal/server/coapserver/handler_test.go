package coapserver

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"
	"github.com/plgd-dev/go-coap/v3/udp/coder"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

var (
	small = storetest.Blocks(1, 1, eris.Size1K)[0]
	large = storetest.Blocks(2, 2, eris.Size4K)
)

func newRequest(t testing.TB, method codes.Code, body []byte, queries ...string) *pool.Message {
	m := pool.NewMessage(t.Context())
	m.SetCode(method)
	m.MustSetPath(blocksPath)
	m.SetBody(bytes.NewReader(body))
	for _, q := range queries {
		m.AddQuery(q)
	}
	return m
}

func upload(t testing.TB, b eris.Block, number int) *pool.Message {
	piece := coapwire.Piece{Offset: number << 10, Size: coapwire.LargestPiece}
	m := newRequest(t, codes.PUT, piece.Cut(b.Data))
	piece.Set(m, message.Block1)
	return m
}

func answer(t *testing.T, h *handler, m *pool.Message, want codes.Code) []byte {
	t.Helper()
	w := pool.NewMessage(t.Context())
	h.serve(request{m, "peer", true, coapwire.LargestPiece}, w)
	body, _ := w.ReadBody()
	if w.Code() != want {
		t.Fatalf("got %v %.80q, want %v", w.Code(), body, want)
	}
	return body
}

func writable(blocks ...eris.Block) (*handler, *storetest.Memory) {
	memory := storetest.NewMemory(blocks...)
	return newHandler(Options{Blocks: memory, Uploads: memory}), memory
}

func TestTakesAReferenceAsBytesOrText(t *testing.T) {
	h, _ := writable(small)
	for _, query := range []string{string(small.Ref[:]), small.Ref.String(), strings.ToLower(small.Ref.String())} {
		if !bytes.Equal(answer(t, h, newRequest(t, codes.GET, nil, query), codes.Content), small.Data) {
			t.Errorf("%q gives other bytes", query)
		}
	}
	for _, queries := range [][]string{nil, {"x"}, {small.Ref.String(), small.Ref.String()}} {
		answer(t, h, newRequest(t, codes.GET, nil, queries...), codes.BadRequest)
	}
}

func TestGivesABlockInNoOtherFormat(t *testing.T) {
	h, _ := writable(small)
	for format, want := range map[message.MediaType]codes.Code{message.AppOctets: codes.Content, message.AppJSON: codes.NotAcceptable} {
		m := newRequest(t, codes.GET, nil, small.Ref.String())
		m.SetAccept(format)
		answer(t, h, m, want)
	}
}

func TestReadsABlockOnceForAllItsPieces(t *testing.T) {
	h, memory := writable(large...)
	ask := func(number int, want codes.Code) []byte {
		m := newRequest(t, codes.GET, nil, large[0].Ref.String())
		coapwire.Piece{Offset: number << 10, Size: coapwire.LargestPiece}.Set(m, message.Block2)
		return answer(t, h, m, want)
	}
	got := slices.Concat(ask(0, codes.Content), ask(1, codes.Content), ask(2, codes.Content), ask(3, codes.Content))
	if !bytes.Equal(got, large[0].Data) || memory.Gets() != 1 {
		t.Errorf("got %d bytes in %d reads", len(got), memory.Gets())
	}
	ask(4, codes.BadRequest)
	ask(1<<19, codes.BadRequest)
	memory.Set(large[0].Ref, large[1].Data)
	ask(0, codes.NotFound)
}

func TestAFailingStoreIsNeitherAMissNorASuccess(t *testing.T) {
	h, memory := writable(small)
	memory.OnGet(func(context.Context, eris.Reference) error { return eris.ErrUnreachable })
	memory.OnPut(func(context.Context, eris.Reference) error { return errors.New("the disk is full") })
	answer(t, h, newRequest(t, codes.GET, nil, small.Ref.String()), codes.BadGateway)
	answer(t, h, newRequest(t, codes.PUT, small.Data), codes.InternalServerError)
}

func TestRefusesUploadsThatAreNoBlock(t *testing.T) {
	h, memory := writable()
	answer(t, h, newRequest(t, codes.PUT, nil), codes.BadRequest)
	answer(t, h, newRequest(t, codes.PUT, small.Data[1:]), codes.BadRequest)
	answer(t, h, newRequest(t, codes.PUT, small.Data, large[0].Ref.String()), codes.BadRequest)
	answer(t, h, newRequest(t, codes.PUT, make([]byte, coapwire.MaxBlock+1)), codes.RequestEntityTooLarge)
	answer(t, h, newRequest(t, codes.DELETE, nil, small.Ref.String()), codes.MethodNotAllowed)
	answer(t, h, upload(t, large[0], 0), codes.Continue)
	answer(t, h, upload(t, large[0], 3), codes.RequestEntityIncomplete)
	endless := eris.Block{Data: make([]byte, 2*coapwire.MaxBlock)}
	for number := range 32 {
		answer(t, h, upload(t, endless, number), codes.Continue)
	}
	answer(t, h, upload(t, endless, 32), codes.RequestEntityTooLarge)
	if memory.Len() != 0 {
		t.Errorf("%d blocks were stored", memory.Len())
	}
}

func TestUploadsSurviveRepeatedPieces(t *testing.T) {
	h, memory := writable()
	for _, b := range large {
		for _, number := range []int{0, 0, 1, 2, 0, 1} {
			answer(t, h, upload(t, b, number), codes.Continue)
		}
		answer(t, h, upload(t, b, 3), codes.Created)
		answer(t, h, upload(t, b, 3), codes.Created)
	}
	storetest.WantBlocks(t, memory, large)
}

func TestALateCopyOfAPieceStaysOutOfTheNextBlock(t *testing.T) {
	h, memory := writable()
	send := func(block, number int, want codes.Code) {
		t.Helper()
		m := upload(t, large[block], number)
		m.SetMessageID(int32(4*block + number))
		answer(t, h, m, want)
	}
	for block := range large {
		for number, want := range []codes.Code{codes.Continue, codes.Continue, codes.Continue, codes.Created} {
			send(block, number, want)
			send(0, number, want)
		}
	}
	storetest.WantBlocks(t, memory, large)
}

func TestTaggedUploadsMayInterleave(t *testing.T) {
	h, memory := writable()
	for number, want := range []codes.Code{codes.Continue, codes.Continue, codes.Continue, codes.Created} {
		for _, b := range large {
			m := upload(t, b, number)
			m.SetOptionBytes(message.RequestTag, b.Ref[:4])
			answer(t, h, m, want)
		}
	}
	storetest.WantBlocks(t, memory, large)
}

// FuzzRequests checks that any two datagrams get answers that fit a datagram,
// and store only sound blocks.
func FuzzRequests(f *testing.F) {
	encode := func(m *pool.Message) []byte {
		m.SetType(message.Confirmable)
		m.SetMessageID(1)
		datagram, err := m.MarshalWithEncoder(coder.DefaultCoder)
		if err != nil {
			f.Fatal(err)
		}
		return datagram
	}
	f.Add(encode(upload(f, large[0], 0)), encode(upload(f, large[0], 1)))
	f.Add(encode(newRequest(f, codes.PUT, small.Data)), encode(newRequest(f, codes.GET, nil, large[0].Ref.String())))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		h, memory := writable(large...)
		for _, datagram := range [][]byte{first, second} {
			m, w := pool.NewMessage(t.Context()), pool.NewMessage(t.Context())
			if _, err := m.UnmarshalWithDecoder(coder.DefaultCoder, datagram); err != nil {
				return
			}
			h.serve(request{m, "peer", true, coapwire.LargestPiece}, w)
			if size, _ := w.BodySize(); w.Code() < codes.Created || size > 1024 {
				t.Fatalf("the answer is %v with %d bytes", w.Code(), size)
			}
		}
		for _, ref := range memory.Refs() {
			if got, err := eris.ReferenceOf(memory.Delete(ref)); err != nil || got != ref {
				t.Errorf("%s is not sound", ref)
			}
		}
	})
}
