package httpserve

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"time"
)

// A HeldReply delays the status line until the first byte of the body, so that
// content whose first block cannot be read still gets an error page.
type HeldReply struct {
	http.ResponseWriter
	status int
	begun  bool
}

// WriteHeader only notes the status.
func (h *HeldReply) WriteHeader(status int) { h.status = status }

// Begun reports whether the status has been sent.
func (h *HeldReply) Begun() bool { return h.begun }

// Begin sends the status, unless that has been done.
func (h *HeldReply) Begin() {
	if !h.begun && h.status != 0 {
		h.ResponseWriter.WriteHeader(h.status)
	}
	h.begun = true
}

func (h *HeldReply) Write(p []byte) (int, error) {
	h.Begin()
	return h.ResponseWriter.Write(p)
}

// copyBuffers are large enough for a read to span a frame, and a batch of blocks.
var copyBuffers = sync.Pool{New: func() any { return new([256 << 10]byte) }}

// ReadFrom serves io.Copy.
func (h *HeldReply) ReadFrom(r io.Reader) (int64, error) {
	buffer := copyBuffers.Get().(*[256 << 10]byte)
	defer copyBuffers.Put(buffer)
	return io.CopyBuffer(struct{ io.Writer }{h}, r, buffer[:])
}

// Content is http.ServeContent, but returns the error if a read fails.
func Content(w http.ResponseWriter, r *http.Request, modTime time.Time, content *io.SectionReader) error {
	// HTTP allows sending the whole. Many small ranges would each cost a frame, and
	// ServeContent refuses other units and makes a malformed range of an empty file.
	if asked := r.Header.Get("Range"); asked != "" && (strings.Contains(asked, ",") || !strings.HasPrefix(asked, "bytes=") || content.Size() == 0) {
		r = r.Clone(r.Context())
		r.Header.Del("Range")
	}
	watched := &errorRecorder{ReadSeeker: content}
	http.ServeContent(w, r, "", modTime, watched)
	return watched.err
}

type errorRecorder struct {
	io.ReadSeeker
	err error
}

func (r *errorRecorder) Read(p []byte) (int, error) {
	n, err := r.ReadSeeker.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // a failed fetch may wrap io.EOF, and is not the end
		r.err = err
		return 0, err
	}
	return n, err
}
