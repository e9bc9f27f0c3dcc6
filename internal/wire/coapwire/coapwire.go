// Package coapwire holds what the client and the server of the ERIS CoAP
// protocol agree on.
//
// Both do block-wise transfer (RFC 7959) themselves, on single messages of the
// CoAP library, so that neither ever gathers more than one ERIS block. What that
// RFC calls a block is a piece here.
package coapwire

import (
	"fmt"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"
	"github.com/plgd-dev/go-coap/v3/net/blockwise"
	tcpclient "github.com/plgd-dev/go-coap/v3/tcp/client"

	"github.com/erisfs/erisfs/eris"
)

const (
	// DefaultPort is CoAP's, on UDP and on TCP.
	DefaultPort = "5683"
	// DefaultPath is where a store is if its URL has no path.
	DefaultPath = "/.well-known/eris"
	// Blocks is the resource below a store's path.
	Blocks = "blocks"

	// MaxBlock is the length of the largest ERIS block.
	MaxBlock = int(eris.Size32K)
	// MaxMessage is the longest message taken: a block, and room for options.
	MaxMessage = uint32(MaxBlock) + 1024

	// LargestPiece fits a datagram on any network.
	LargestPiece = blockwise.SZX1024
	// SmallestPiece has 16 bytes.
	SmallestPiece = blockwise.SZX16
	// optionRoom is what a message is taken to need besides its piece.
	optionRoom = 128
)

// A Piece is the value of a Block1 or Block2 option.
type Piece struct {
	Offset int
	// Size is that of every piece but the last. With SZXBERT, which exists only
	// on TCP, a piece is any multiple of 1,024 bytes.
	Size blockwise.SZX
	More bool
}

// Unit returns the piece's size in bytes, of which its offset is a multiple.
func (p Piece) Unit() int { return int(p.Size.Size()) }

// PieceOf reads an option of m, and reports whether m has it.
func PieceOf(m *pool.Message, option message.OptionID) (Piece, bool, error) {
	if !m.HasOption(option) {
		return Piece{}, false, nil
	}
	value, err := m.GetOptionUint32(option)
	if err != nil {
		return Piece{}, true, err
	}
	size, number, more, err := blockwise.DecodeBlockOption(value)
	if err != nil {
		return Piece{}, true, err
	}
	offset := number * size.Size()
	if offset > int64(MaxBlock) {
		return Piece{}, true, fmt.Errorf("a piece starts at byte %d, past the end of any block", offset)
	}
	return Piece{int(offset), size, more}, true, nil
}

// Set makes p the value of an option of m.
func (p Piece) Set(m *pool.Message, option message.OptionID) {
	value, _ := blockwise.EncodeBlockOption(p.Size, int64(p.Offset/p.Unit()), p.More) // no offset in a block is too large
	m.SetOptionUint32(option, value)
}

// Cut returns the part of block that p covers, and sets p.More.
func (p *Piece) Cut(block []byte) []byte {
	end := min(p.Offset+p.Unit(), len(block))
	p.More = end < len(block)
	return block[p.Offset:end]
}

// Greet sends the message that opens a TCP connection (RFC 8323, section 5.3).
// The library's own leaves the peer to assume a limit of 1,152 bytes.
func Greet(conn *tcpclient.Conn) error {
	m := conn.AcquireMessage(conn.Context())
	defer conn.ReleaseMessage(m)
	m.SetCode(codes.CSM)
	m.SetOptionUint32(message.TCPMaxMessageSize, MaxMessage)
	m.SetOptionBytes(message.TCPBlockWiseTransfer, nil)
	return conn.WriteMessage(m)
}

// AsksForPieces reports whether m is the greeting of a TCP peer that cannot take
// a large block whole, and the largest piece that it can take. A peer that
// announces nothing is sent whole blocks, since it could get them in no other way.
func AsksForPieces(m *pool.Message) (blockwise.SZX, bool) {
	size := LargestPiece
	if m.Code() != codes.CSM {
		return size, false
	}
	limit, err := m.GetOptionUint32(message.TCPMaxMessageSize)
	if err != nil {
		return size, m.HasOption(message.TCPBlockWiseTransfer)
	}
	for size > SmallestPiece && size.Size()+optionRoom > int64(limit) {
		size--
	}
	return size, limit < MaxMessage
}

// Every returns a runner for the library's timers, which retransmit and expire.
func Every(interval time.Duration) func(func(time.Time) bool) {
	return func(tick func(time.Time) bool) {
		go func() {
			for tick(time.Now()) {
				time.Sleep(interval)
			}
		}()
	}
}
