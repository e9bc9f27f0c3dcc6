// Package wire is the protocol between the cache's keeper and its clients.
//
// A client sends one frame and reads one in reply. A frame is a kind (1 byte),
// the length of the payload (4 bytes) and the payload. Numbers are big-endian.
// A reply is OK, or Refused with the reason as text. A keeper closes a connection
// that breaks these rules. Lengths in bytes are in parentheses:
//
//	Hello   First on each connection: the number 1 (2), and a new limit or 0 (8).
//	        Reply: the keeper's version (2), or nothing from version 1.
//	Get     For each block: its reference (32) and the longest size wanted (2). The
//	        longest possible reply must fit in a frame.
//	        Reply: each block's size, 0 if absent (2); then the blocks.
//	Locate  References. Reply, for each: size, 0 if absent (2); offset (4); length of
//	        the file's name (1); the name, below blocks/. No name repeats the last.
//	Has     References. It does not count as a read. Reply: 0 or 1 for each (1).
//	Put     For each block: its reference (32), its size (2) and its bytes.
//	Info    Reply: a [Usage].
//	Clear   No payload.
//
// Clients and keepers of both versions work together, since a mount may outlast an
// upgrade. A client uses Locate only with a keeper of version 1, which lacks Get,
// and reads the named file itself.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/eris"
)

const (
	// Version is the version of the protocol, which a keeper gives in its reply to
	// Hello. Version 2 adds Get to version 1, whose keepers reply with nothing.
	Version = 2
	// helloVersion is what every client sends, since keepers of version 1 refuse any other.
	helloVersion = 1
)

// Limits of a frame.
const (
	// MaxBlocks is the most blocks in a Put.
	MaxBlocks = 16
	// MaxRefs is the most references in a Get, a Locate or a Has.
	MaxRefs = 1024
	// MaxPayload is the length of the longest payload.
	MaxPayload = MaxBlocks * (putHeaderSize + int(eris.Size32K))
	// MaxFrame is the length of the longest frame.
	MaxFrame = HeaderSize + MaxPayload
	// HeaderSize is the length of a frame without its payload.
	HeaderSize = 5
)

const (
	refSize       = len(eris.Reference{})
	putHeaderSize = refSize + 2
	helloSize     = 2 + 8
)

// ErrProtocol means that the other side broke the protocol.
var ErrProtocol = errors.New("cache protocol error")

// Kind says what a frame is.
type Kind byte

// The requests, and the two replies.
const (
	Hello Kind = iota + 1
	Locate
	Has
	Put
	Info
	Clear
	Get

	OK      Kind = 0x80
	Refused Kind = 0x81
)

// Usage is the reply to Info, as JSON.
type Usage struct {
	Size        int64 `json:"size"`
	Limit       int64 `json:"limit"`
	Capacity    int64 `json:"capacity"`
	Generations int   `json:"generations"`
	PID         int   `json:"pid"`
}

// Begin starts a frame in buf. Append the payload, then call [Finish].
func Begin(buf []byte, kind Kind) []byte { return append(buf[:0], byte(kind), 0, 0, 0, 0) }

// Finish enters the payload's length in a frame.
func Finish(frame []byte) []byte {
	binary.BigEndian.PutUint32(frame[1:], uint32(len(frame)-HeaderSize))
	return frame
}

// AppendHello appends the payload of a Hello. A limit of 0 asks for no change.
func AppendHello(frame []byte, limit int64) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint16(frame, helloVersion), uint64(limit))
}

// AppendBlock appends a block to the payload of a Put. The data comes last.
func AppendBlock(frame []byte, ref eris.Reference, data []byte) []byte {
	frame = append(frame, ref[:]...)
	return append(binary.BigEndian.AppendUint16(frame, uint16(len(data))), data...)
}

// ReadHeader reads a frame up to its payload, whose length it returns.
func ReadHeader(r io.Reader) (Kind, int, error) {
	var header [HeaderSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return 0, 0, err
	}
	length := binary.BigEndian.Uint32(header[1:])
	if length > uint32(MaxPayload) {
		return 0, 0, fmt.Errorf("%w: a payload of %d bytes", ErrProtocol, length)
	}
	return Kind(header[0]), int(length), nil
}
