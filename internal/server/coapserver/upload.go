package coapserver

import (
	"bytes"
	"hash/crc32"
	"slices"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"
	udpclient "github.com/plgd-dev/go-coap/v3/udp/client"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

// An uploadID tells the uploads in progress apart (RFC 9175, section 3).
type uploadID struct{ peer, tag string }

// A pieceID is the same for all copies of a datagram with a piece.
type pieceID struct {
	peer    string
	message int32
	sum     uint32 // tells a peer that has started again with the same IDs
}

// A receipt is how and when a piece was answered.
type receipt struct {
	code codes.Code
	at   time.Time
}

func (h *handler) put(r request, w *pool.Message) {
	piece, inPieces, err := coapwire.PieceOf(r.Message, message.Block1)
	var data []byte
	if err == nil {
		data, err = r.ReadBody()
	}
	announced, _ := r.GetOptionUint32(message.Size1)
	switch {
	case err != nil:
		refuse(w, codes.BadRequest, err.Error())
		return
	case announced > uint32(coapwire.MaxBlock) || piece.Offset+len(data) > coapwire.MaxBlock:
		refuse(w, codes.RequestEntityTooLarge, "no block is that long")
		w.SetOptionUint32(message.Size1, uint32(coapwire.MaxBlock))
		return
	case !inPieces:
		h.store(r, w, data)
		return
	}
	// Gathered again, a late copy would pass for a piece of the peer's next block.
	id := pieceID{r.peer, r.MessageID(), crc32.ChecksumIEEE(data)}
	if earlier, ok := h.taken.Get(id); ok && time.Since(earlier.at) < udpclient.ExchangeLifetime {
		w.SetCode(earlier.code)
		piece.Set(w, message.Block1)
		return
	}
	data, ok := h.gather(r, piece.Offset, data)
	switch {
	case !ok:
		refuse(w, codes.RequestEntityIncomplete, "an earlier piece is missing; start again")
		return
	case piece.More:
		w.SetCode(codes.Continue)
	default:
		h.store(r, w, data)
	}
	if code := w.Code(); message.ValidateMID(id.message) && (code == codes.Continue || code == codes.Created) {
		h.taken.Add(id, receipt{code, time.Now()})
	}
	piece.Set(w, message.Block1)
}

// gather adds a piece to its upload, and returns the upload as far as that piece.
// An upload stays after its last piece, which may be repeated like any other.
func (h *handler) gather(r request, offset int, piece []byte) ([]byte, bool) {
	tag, _ := r.RequestTag()
	id, end := uploadID{r.peer, string(tag)}, offset+len(piece)
	data, _ := h.uploads.Get(id)
	switch {
	case offset > len(data):
		return nil, false
	case end <= len(data) && bytes.Equal(data[offset:end], piece):
		return data[:end], true
	case offset < len(data):
		data = slices.Clone(data[:offset]) // a new block; the old one may still be in use
	}
	data = append(data, piece...)
	h.uploads.Add(id, data)
	return data, true
}

// store keeps a block under its own hash, so no upload can displace another block.
func (h *handler) store(r request, w *pool.Message, data []byte) {
	ref, err := eris.ReferenceOf(data)
	if err != nil {
		refuse(w, codes.BadRequest, "a block has 1024, 4096 or 32768 bytes")
		return
	}
	if claimed, ok := r.reference(); r.HasOption(message.URIQuery) && (!ok || claimed != ref) {
		refuse(w, codes.BadRequest, "the block does not match the reference in the query")
		return
	}
	if err := h.Uploads.Put(r.Context(), []eris.Block{{Ref: ref, Data: data}}); err != nil {
		h.Log.Warn("cannot store a block sent over CoAP", "error", err)
		refuse(w, codes.InternalServerError, "the block could not be stored; see the server's log")
		return
	}
	w.SetCode(codes.Created)
}
