package webclient

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"regexp"
	"strconv"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
)

// RangeHeader returns the Range header that asks for r, or "" for a whole object.
// HTTP has no empty range, so one of no bytes asks for one.
func RangeHeader(r object.Range) string {
	toEnd := r.Length < 0 || r.Length > math.MaxInt64-r.Offset
	switch {
	case toEnd && r.Offset == 0:
		return ""
	case toEnd:
		return fmt.Sprintf("bytes=%d-", r.Offset)
	}
	return fmt.Sprintf("bytes=%d-%d", r.Offset, r.Offset+max(r.Length, 1)-1)
}

// Eighteen digits always fit in an int64.
var (
	satisfiedRange   = regexp.MustCompile(`^(?i:bytes)[ =](\d{1,18})-(\d{1,18})/(\d{1,18}|\*)$`)
	unsatisfiedRange = regexp.MustCompile(`^(?i:bytes) \*/(\d{1,18})$`)
)

// A contentRange is the part of an object that a reply holds. Length and size
// are -1 if unknown.
type contentRange struct{ offset, length, size int64 }

func parseContentRange(header string) (r contentRange, ok bool) {
	match := satisfiedRange.FindStringSubmatch(header)
	if match == nil {
		return contentRange{}, false
	}
	first, last, size := number(match[1]), number(match[2]), number(match[3])
	return contentRange{first, last - first + 1, size}, first <= last && (size < 0 || last < size)
}

// number returns -1 for anything but digits.
func number(digits string) int64 {
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil {
		return -1
	}
	return n
}

// ObjectBody turns the reply to a GET for a range into the bytes that it really
// holds. Closing the Body closes the reply; after an error it is closed already.
func ObjectBody(ctx context.Context, resp *http.Response, asked object.Range) (object.Body, error) {
	held, err := rangeOf(resp, asked)
	if err != nil {
		Release(resp)
		return object.Body{}, err
	}
	body := &rangeBody{ReadCloser: Draining(resp), ctx: ctx, left: held.length}
	return object.Body{ReadCloser: body, Offset: held.offset, Size: held.size, Partial: resp.StatusCode == http.StatusPartialContent}, nil
}

func rangeOf(resp *http.Response, asked object.Range) (contentRange, error) {
	header := resp.Header.Get("Content-Range")
	part, valid := parseContentRange(header)
	switch resp.StatusCode {
	case http.StatusOK:
		// A few hosts honour the range and still say 200.
		if valid && part.length == resp.ContentLength {
			return part, nil
		}
		return contentRange{0, resp.ContentLength, resp.ContentLength}, nil
	case http.StatusPartialContent:
		if valid && (resp.ContentLength < 0 || resp.ContentLength == part.length) {
			return part, nil
		}
	case http.StatusRequestedRangeNotSatisfiable:
		size := int64(-1)
		if match := unsatisfiedRange.FindStringSubmatch(header); match != nil {
			size = number(match[1])
		}
		if size <= asked.Offset {
			return contentRange{asked.Offset, 0, size}, nil
		}
	default:
		return contentRange{}, Refusal(resp)
	}
	return contentRange{}, fmt.Errorf("%w: the host's Content-Range %.80q does not fit its reply (HTTP %d)", eris.ErrUnreachable, header, resp.StatusCode)
}

// A rangeBody gives as many bytes as the reply promised, or an error.
type rangeBody struct {
	io.ReadCloser
	ctx  context.Context
	left int64 // negative if the reply made no promise
}

func (b *rangeBody) Read(p []byte) (int, error) {
	if b.left == 0 {
		return 0, io.EOF
	}
	if b.left > 0 {
		p = p[:min(int64(len(p)), b.left)]
	}
	n, err := b.ReadCloser.Read(p)
	b.left -= int64(n)
	switch {
	case err == nil:
		return n, nil
	case !errors.Is(err, io.EOF):
		return n, Failure(b.ctx, err)
	case b.left > 0:
		return n, Failure(b.ctx, io.ErrUnexpectedEOF)
	}
	return n, io.EOF
}
