//go:build js

// Command decoder is the part of the page that is compiled to WebAssembly. It runs
// in a web worker, where it answers the calls that page/decoder.js passes on.
package main

import (
	"context"
	"errors"
	"io"
	"strings"
	"syscall/js"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/address/weblink"
	"github.com/erisfs/erisfs/internal/termtext"
	"github.com/erisfs/erisfs/internal/viewer/browse"
	"github.com/erisfs/erisfs/internal/wire/mediatype"
)

// chunkSize is the most bytes that one read hands to the page.
const chunkSize = 512 << 10

// A jsObject is what syscall/js turns into a JavaScript object.
type jsObject = map[string]any

// A decoder holds the one archive of a page. WebAssembly has one thread and Go
// switches goroutines only where they wait, so the fields need no lock.
type decoder struct {
	archive    *browse.Archive
	streams    map[int]*stream
	lastStream int
}

type stream struct {
	*browse.Stream
	buffer []byte
	left   int64
}

func main() {
	d := &decoder{streams: map[int]*stream{}}
	calls := jsObject{}
	for name, call := range map[string]func(context.Context, js.Value) (jsObject, error){
		"open": d.open, "look": d.look, "openFile": d.openFile, "openZip": d.openZip, "read": d.read, "close": d.close,
	} {
		calls[name] = js.FuncOf(func(_ js.Value, args []js.Value) any {
			request, reply := args[0], args[1]
			go func() {
				result, err := call(context.Background(), request)
				if err != nil {
					result = jsObject{"problem": describe(err)}
				}
				reply.Invoke(result)
			}()
			return nil
		})
	}
	js.Global().Call("decoderReady", calls)
	select {}
}

// open takes the page's address, and the newest revisions that the browser has seen.
func (d *decoder) open(ctx context.Context, request js.Value) (jsObject, error) {
	link, err := weblink.Parse(request.Get("link").String())
	if err != nil {
		return nil, err
	}
	host, file := hostOf(link.Store)
	known := func(series store.Series) (head name.Head) {
		seen := request.Get("heads").Get(series.String())
		if seen.Type() == js.TypeObject && head.Hash.UnmarshalText([]byte(seen.Get("hash").String())) == nil {
			head.Number = uint64(seen.Get("number").Int())
		}
		return head
	}
	d.archive, err = browse.Open(ctx, host, link.Cap, browse.Options{File: file, Known: known})
	if err != nil {
		return nil, err
	}
	opened := jsObject{"store": link.Store, "cap": link.Cap, "path": weblink.EscapePath(link.Path)}
	if rev := d.archive.Revision; rev.Number > 0 {
		hash, _ := d.archive.Newest.Hash.MarshalText() // it never fails
		opened["name"] = jsObject{
			"series": rev.ID().Series.String(), "revision": rev.Number, "time": rev.Time.UnixMilli(),
			"head": jsObject{"number": d.archive.Newest.Number, "hash": string(hash)},
		}
	}
	return opened, nil
}

// look describes what lies at a path, with the entries of a folder. Names go to the
// page twice: as text to show, and escaped, since they need not be UTF-8.
func (d *decoder) look(ctx context.Context, request js.Value) (jsObject, error) {
	path := pathOf(request)
	e, err := d.archive.Stat(ctx, path)
	if err != nil {
		return nil, err
	}
	found := describeEntry(browse.Entry{Entry: e})
	var trail []any
	for name := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' }) {
		trail = append(trail, jsObject{"name": termtext.Name(name), "escaped": weblink.EscapePath(name)})
	}
	found["trail"] = trail
	found["mediaType"] = mediatype.ByName(e.Name)
	found["fileName"] = strings.ToValidUTF8(e.Name, "_")
	if e.Type != archive.TypeDir {
		return found, nil
	}
	entries, more, err := d.archive.List(ctx, e.Ino)
	rows := make([]any, len(entries))
	for i, entry := range entries {
		rows[i] = describeEntry(entry)
	}
	found["entries"], found["more"] = rows, more
	return found, err
}

func describeEntry(e browse.Entry) jsObject {
	return jsObject{
		"name": termtext.Name(e.Name), "escaped": weblink.EscapePath(e.Name), "type": e.Type.String(),
		"size": e.Size, "time": float64(e.ModTime.Unix()) * 1000, "target": termtext.Name(e.Target),
	}
}

func pathOf(request js.Value) string { return weblink.UnescapePath(request.Get("path").String()) }

func (d *decoder) openFile(ctx context.Context, request js.Value) (jsObject, error) {
	return d.keep(d.archive.OpenFile(ctx, pathOf(request), int64(request.Get("offset").Float()), int64(request.Get("length").Float())))
}

func (d *decoder) openZip(ctx context.Context, request js.Value) (jsObject, error) {
	return d.keep(d.archive.OpenZip(ctx, pathOf(request)))
}

func (d *decoder) keep(s *browse.Stream, err error) (jsObject, error) {
	if err != nil {
		return nil, err
	}
	d.lastStream++
	d.streams[d.lastStream] = &stream{Stream: s, buffer: make([]byte, min(chunkSize, s.Length)), left: s.Length}
	return jsObject{"stream": d.lastStream, "length": s.Length}, nil
}

// read returns the next bytes of a stream, and none at its end.
func (d *decoder) read(_ context.Context, request js.Value) (jsObject, error) {
	s := d.streams[request.Get("stream").Int()]
	if s == nil {
		return nil, errors.New("the download was stopped")
	}
	chunk := s.buffer[:min(int64(len(s.buffer)), s.left)]
	if _, err := io.ReadFull(s, chunk); err != nil {
		return nil, err
	}
	s.left -= int64(len(chunk))
	bytes := js.Global().Get("Uint8Array").New(len(chunk))
	js.CopyBytesToJS(bytes, chunk)
	return jsObject{"bytes": bytes}, nil
}

func (d *decoder) close(_ context.Context, request js.Value) (jsObject, error) {
	id := request.Get("stream").Int()
	if s := d.streams[id]; s != nil {
		s.Close()
		delete(d.streams, id)
	}
	return jsObject{}, nil
}

func describe(err error) jsObject {
	p := browse.ProblemOf(err)
	return jsObject{"heading": p.Heading, "text": p.Text}
}
