package coapserver

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"math"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"
	"github.com/plgd-dev/go-coap/v3/net/blockwise"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

const (
	blocksPath    = coapwire.DefaultPath + "/" + coapwire.Blocks
	discoveryPath = "/.well-known/core"
	// discoveryLinks names the store, as ERIS clients look for it, and its blocks.
	discoveryLinks = "<" + coapwire.DefaultPath + `>;if="http://purl.org/eris/coap",<` + blocksPath + ">;ct=42"

	// maxTransfers bounds the blocks kept for transfers in pieces, each way.
	maxTransfers = 512
	forever      = math.MaxInt32 // seconds for which a block may be cached
)

// A request is a message and what the transport knows of its sender.
type request struct {
	*pool.Message
	peer         string
	needsPieces  bool
	largestPiece blockwise.SZX
}

type handler struct {
	Options
	downloads *lru.Cache[eris.Reference, []byte] // spares a read and a hash for each piece
	uploads   *lru.Cache[uploadID, []byte]
	taken     *lru.Cache[pieceID, receipt] // the answers to recent pieces on UDP
}

func newHandler(o Options) *handler {
	h := &handler{Options: o}
	h.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	h.downloads, _ = lru.New[eris.Reference, []byte](maxTransfers) // fails only for a size below 1
	h.uploads, _ = lru.New[uploadID, []byte](maxTransfers)
	h.taken, _ = lru.New[pieceID, receipt](maxTransfers * coapwire.MaxBlock >> 10)
	return h
}

func (h *handler) serve(r request, w *pool.Message) {
	switch path, _ := r.Path(); {
	case r.HasOption(message.ProxyURI) || r.HasOption(message.ProxyScheme):
		refuse(w, codes.ProxyingNotSupported, "")
	case path == discoveryPath && r.Code() == codes.GET:
		w.SetCode(codes.Content)
		w.SetContentFormat(message.AppLinkFormat)
		w.SetBody(strings.NewReader(discoveryLinks))
	case path != blocksPath && r.Code() == codes.GET:
		// 4.04 would tell the client that its block is missing.
		refuse(w, codes.BadRequest, "the blocks are at "+blocksPath)
	case path != blocksPath:
		refuse(w, codes.NotFound, "the blocks are at "+blocksPath)
	case r.Code() == codes.GET:
		h.get(r, w)
	case r.Code() != codes.PUT:
		refuse(w, codes.MethodNotAllowed, "use GET or PUT")
	case h.Uploads == nil:
		refuse(w, codes.MethodNotAllowed, "writing needs erisfs serve --coap-writable")
	default:
		h.put(r, w)
	}
}

func refuse(w *pool.Message, code codes.Code, reason string) {
	w.SetCode(code)
	w.SetBody(strings.NewReader(reason))
}

// reference reads the query, which is 32 bytes or their Base32 form.
func (r request) reference() (eris.Reference, bool) {
	queries, _ := r.Queries()
	if len(queries) != 1 {
		return eris.Reference{}, false
	}
	if len(queries[0]) == len(eris.Reference{}) {
		return eris.Reference([]byte(queries[0])), true
	}
	ref, err := eris.ParseReference(strings.ToUpper(queries[0]))
	return ref, err == nil
}

func (h *handler) get(r request, w *pool.Message) {
	ref, ok := r.reference()
	if !ok {
		refuse(w, codes.BadRequest, "the query must be one block reference")
		return
	}
	if wanted, err := r.Accept(); err == nil && wanted != message.AppOctets {
		refuse(w, codes.NotAcceptable, "a block is application/octet-stream")
		return
	}
	piece, asked, err := coapwire.PieceOf(r.Message, message.Block2)
	if err != nil {
		refuse(w, codes.BadRequest, err.Error())
		return
	}
	if !asked || piece.Size > r.largestPiece {
		piece.Size = r.largestPiece
	}
	data, ok := h.downloads.Get(ref)
	if !ok || piece.Offset == 0 { // a new transfer shows whether the store still has the block
		data, ok = h.read(r, w, ref)
		if !ok {
			return
		}
	}
	if piece.Offset >= len(data) {
		refuse(w, codes.BadRequest, "the block ends before that piece")
		return
	}
	if asked || r.needsPieces && len(data) > piece.Unit() {
		h.downloads.Add(ref, data)
		w.SetOptionUint32(message.Size2, uint32(len(data)))
		data = piece.Cut(data)
		piece.Set(w, message.Block2)
	}
	w.SetCode(codes.Content)
	w.SetContentFormat(message.AppOctets)
	w.SetOptionUint32(message.MaxAge, forever)
	w.SetBody(bytes.NewReader(data))
}

// read returns a sound block, or answers why there is none.
func (h *handler) read(r request, w *pool.Message, ref eris.Reference) ([]byte, bool) {
	blocks := []eris.Block{{Ref: ref, Data: make([]byte, coapwire.MaxBlock)}}
	h.Blocks.Get(r.Context(), blocks)
	eris.Check(blocks)
	err := blocks[0].Err
	if err == nil {
		return blocks[0].Data, true
	}
	if !errors.Is(err, eris.ErrMissing) && r.Context().Err() == nil {
		h.Log.Warn("cannot serve a block over CoAP", "error", err)
	}
	if errors.Is(err, eris.ErrUnreachable) || !errors.Is(err, eris.ErrMissing) && !errors.Is(err, eris.ErrDamaged) {
		refuse(w, codes.BadGateway, "the server cannot reach its store")
	} else {
		refuse(w, codes.NotFound, "")
	}
	w.SetOptionUint32(message.MaxAge, 0) // the block may be there next time
	return nil, false
}
