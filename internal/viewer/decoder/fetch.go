//go:build js

package main

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"path"
	"strconv"
	"strings"
	"syscall/js"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
)

// A host reads objects with the browser's fetch. Going through net/http would
// nearly triple the size of the page.
type host struct {
	// folder is a URL that ends with a slash.
	folder string
}

// hostOf takes the store of a link. For a store that is one file, it also returns that.
func hostOf(address string) (h host, file object.Name) {
	u, _ := url.Parse(address) // the link's parser has read it
	u.User = nil               // which fetch refuses; the browser asks for a password itself
	if !strings.HasSuffix(u.Path, "/") {
		file = object.Name(path.Base(u.Path))
		u = u.ResolveReference(&url.URL{Path: "."})
	}
	return host{u.String()}, file
}

func (h host) Open(ctx context.Context, name object.Name, r object.Range) (object.Body, error) {
	controller := js.Global().Get("AbortController").New()
	abort := func() { controller.Call("abort") }
	// A browser's cache lets only one request for a URL run at a time, even for
	// different ranges, and may remember that a file is missing.
	options := jsObject{"signal": controller.Get("signal"), "referrerPolicy": "no-referrer", "cache": "no-store"}
	if r.Offset > 0 || r.Length != object.ToEnd {
		options["headers"] = jsObject{"Range": rangeHeader(r)}
	}
	response, err := await(ctx, js.Global().Call("fetch", h.folder+(&url.URL{Path: string(name)}).EscapedPath(), options))
	if err != nil {
		abort()
		return object.Body{}, err
	}
	body, err := bodyOf(ctx, response, r, abort)
	if err != nil {
		abort()
		return object.Body{}, fmt.Errorf("%s: %w", name, err)
	}
	return body, nil
}

func rangeHeader(r object.Range) string {
	if r.Length == object.ToEnd {
		return fmt.Sprintf("bytes=%d-", r.Offset)
	}
	return fmt.Sprintf("bytes=%d-%d", r.Offset, r.Offset+max(r.Length, 1)-1)
}

func bodyOf(ctx context.Context, response js.Value, r object.Range, abort func()) (object.Body, error) {
	header := func(name string) string {
		if value := response.Get("headers").Call("get", name); value.Truthy() {
			return value.String()
		}
		return ""
	}
	body := object.Body{Size: -1}
	switch status := response.Get("status").Int(); {
	case status == 200:
		if size, err := strconv.ParseInt(header("Content-Length"), 10, 64); err == nil && header("Content-Encoding") == "" {
			body.Size = size
		}
	case status == 206:
		// Another origin may hide this header. A wrong offset fails the blocks' hashes.
		var last int64
		if n, _ := fmt.Sscanf(header("Content-Range"), "bytes %d-%d/%d", &body.Offset, &last, &body.Size); n < 2 || body.Offset < 0 {
			body.Offset = r.Offset
		}
	case status == 416:
		abort()
		return object.Body{ReadCloser: io.NopCloser(strings.NewReader("")), Offset: r.Offset, Size: -1}, nil
	case status == 401 || status == 403:
		return body, fmt.Errorf("%w, or %w (HTTP %d)", eris.ErrMissing, store.ErrDenied, status)
	case status == 429 || status == 503:
		return body, &store.BusyError{Err: fmt.Errorf("%w (HTTP %d)", eris.ErrUnreachable, status)}
	case status >= 400 && status < 500 && status != 408:
		return body, fmt.Errorf("%w (HTTP %d)", eris.ErrMissing, status)
	default:
		return body, fmt.Errorf("%w (HTTP %d)", eris.ErrUnreachable, status)
	}
	body.ReadCloser = &responseBody{ctx: ctx, reader: response.Get("body").Call("getReader"), abort: abort}
	return body, nil
}

// A responseBody reads a ReadableStream.
type responseBody struct {
	ctx    context.Context
	reader js.Value
	abort  func()
	unread js.Value // a Uint8Array
	left   int
	ended  bool
}

func (b *responseBody) Read(p []byte) (int, error) {
	for b.left == 0 {
		if b.ended {
			return 0, io.EOF
		}
		result, err := await(b.ctx, b.reader.Call("read"))
		if err != nil {
			return 0, err
		}
		b.ended = result.Get("done").Bool()
		if !b.ended {
			b.unread = result.Get("value")
			b.left = b.unread.Length()
		}
	}
	n := js.CopyBytesToGo(p, b.unread)
	b.unread, b.left = b.unread.Call("subarray", n), b.left-n
	return n, nil
}

func (b *responseBody) Close() error {
	if !b.ended {
		b.abort()
	}
	return nil
}

// await waits for a promise of fetch, which is rejected only if the network fails
// or another origin does not allow the request.
func await(ctx context.Context, promise js.Value) (js.Value, error) {
	type outcome struct {
		value js.Value
		err   error
	}
	settled := make(chan outcome, 1)
	var resolve, reject js.Func
	settle := func(o outcome) {
		resolve.Release()
		reject.Release()
		settled <- o
	}
	resolve = js.FuncOf(func(_ js.Value, args []js.Value) any {
		settle(outcome{value: args[0]})
		return nil
	})
	reject = js.FuncOf(func(js.Value, []js.Value) any {
		settle(outcome{err: eris.ErrUnreachable})
		return nil
	})
	promise.Call("then", resolve, reject)
	select {
	case o := <-settled:
		return o.value, o.err
	case <-ctx.Done():
		return js.Undefined(), ctx.Err()
	}
}
