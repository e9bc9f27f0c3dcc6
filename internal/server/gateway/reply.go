package gateway

import (
	"io"
	"net/http"
	"sync"
)

// heldReply delays the status line until the first byte of the body, so that
// content whose first block cannot be read still gets an error page.
type heldReply struct {
	http.ResponseWriter
	status int
	begun  bool
}

func (h *heldReply) WriteHeader(status int) { h.status = status }

func (h *heldReply) begin() {
	if !h.begun && h.status != 0 {
		h.ResponseWriter.WriteHeader(h.status)
	}
	h.begun = true
}

func (h *heldReply) Write(p []byte) (int, error) {
	h.begin()
	return h.ResponseWriter.Write(p)
}

// copyBuffers are large enough for a read to span a frame, and a batch of blocks.
var copyBuffers = sync.Pool{New: func() any { return new([256 << 10]byte) }}

// ReadFrom serves io.Copy.
func (h *heldReply) ReadFrom(r io.Reader) (int64, error) {
	buffer := copyBuffers.Get().(*[256 << 10]byte)
	defer copyBuffers.Put(buffer)
	return io.CopyBuffer(struct{ io.Writer }{h}, r, buffer[:])
}
