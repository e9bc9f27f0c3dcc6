package coap_test

import (
	"bytes"
	"errors"
	"net"
	"testing"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

func TestAServerMayRequireTheSize(t *testing.T) {
	blocks := append(storetest.Blocks(1, 1, eris.Size1K), storetest.Blocks(2, 1, eris.Size32K)...)
	s := script(t, func(_ net.Addr, request, response *pool.Message) bool {
		size, err := request.GetOptionUint32(message.Size1)
		queries, _ := request.Queries()
		switch {
		case err != nil:
			response.SetCode(codes.BadRequest)
		case request.Code() == codes.PUT:
			response.SetCode(codes.Created)
		default:
			response.SetCode(codes.NotFound)
			for _, b := range blocks {
				if queries[0] == b.Ref.String() && int(size) == len(b.Data) {
					piece, _, _ := coapwire.PieceOf(request, message.Block2)
					piece.Size = coapwire.LargestPiece
					response.SetCode(codes.Content)
					response.SetBody(bytes.NewReader(piece.Cut(b.Data)))
					piece.Set(response, message.Block2)
				}
			}
		}
		return true
	})
	storetest.WantBlocks(t, s, blocks)
	check(t, s.Put(t.Context(), blocks[:1]))

	roomy := []eris.Block{{Ref: blocks[0].Ref, Data: make([]byte, eris.Size32K)}, {Data: make([]byte, eris.Size32K)}}
	s.Get(t.Context(), roomy)
	if !bytes.Equal(roomy[0].Data, blocks[0].Data) || !errors.Is(roomy[1].Err, eris.ErrMissing) {
		t.Errorf("without knowing the size: got %v and %v", roomy[0].Err, roomy[1].Err)
	}
	held, err := s.Has(t.Context(), []eris.Reference{blocks[0].Ref, blocks[1].Ref, {}})
	if err != nil || !held[0] || !held[1] || held[2] {
		t.Errorf("Has: %v, %v", held, err)
	}
}
