package blockserver

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/layout"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

// Get reads and checks blocks, for a front end that speaks another protocol.
func (s *Server) Get(ctx context.Context, blocks []eris.Block) {
	s.opts.Blocks.Get(ctx, blocks)
	s.getUploaded(ctx, blocks)
	eris.Check(blocks)
	s.metrics.countReads(blocks)
}

// Put checks blocks and stores them durably. The token guards HTTP alone, so
// another front end decides for itself who may call this.
func (s *Server) Put(ctx context.Context, blocks []eris.Block) error {
	w, err := s.uploads.borrow(ctx)
	if err != nil {
		return err
	}
	defer s.uploads.giveBack(w)
	if err := s.accept(ctx, s.singlePutter(w.store), blocks); err != nil {
		return err
	}
	return s.uploads.sync(ctx, w)
}

// accept stores uploaded blocks if all of them are sound.
func (s *Server) accept(ctx context.Context, to eris.Putter, blocks []eris.Block) error {
	eris.Check(blocks)
	for i := range blocks {
		if err := blocks[i].Err; err != nil {
			s.metrics.refused.Inc()
			return fmt.Errorf("%w: %w", errBadUpload, err)
		}
	}
	if err := to.Put(ctx, blocks); err != nil {
		return err
	}
	s.metrics.countUploads(blocks)
	return nil
}

// referenceOf reads the query of a request for one block, in any letter case.
// Its error does not repeat the query, which may be a URN.
func referenceOf(query string) (eris.Reference, error) {
	text, _ := url.QueryUnescape(query) // what is left of a bad query is refused below
	if name, ok := strings.CutPrefix(strings.ToUpper(text), strings.ToUpper(blockwire.BlockQuery)); ok {
		if ref, err := eris.ParseReference(name); err == nil {
			return ref, nil
		}
	}
	return eris.Reference{}, fmt.Errorf("the query must be %s and 52 Base32 characters", blockwire.BlockQuery)
}

func asksForContent(query string) bool {
	text, _ := url.QueryUnescape(query) // a bad query asks for nothing
	return strings.HasPrefix(strings.ToLower(text), "urn:eris")
}

// referenceAt reads the path that a block has in a sharded directory.
func referenceAt(path string) (eris.Reference, bool) {
	name := object.Name(strings.TrimPrefix(path, "/"))
	ref, ok := layout.Block(name)
	return ref, ok && name == layout.Sharded.Name(ref)
}

// blockPathOr sends requests for the path of a block to one handler, and the rest
// to another.
func blockPathOr(block, other http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, ok := referenceAt(r.URL.Path); ok {
			block.ServeHTTP(w, r)
		} else {
			other.ServeHTTP(w, r)
		}
	}
}

func (s *Server) getBlockByPath(w http.ResponseWriter, r *http.Request) {
	ref, _ := referenceAt(r.URL.Path) // blockPathOr has checked it
	s.sendBlock(w, r, ref)
}

func (s *Server) getBlock(w http.ResponseWriter, r *http.Request) {
	if asksForContent(r.URL.RawQuery) {
		s.page(w, r)
		return
	}
	ref, err := referenceOf(r.URL.RawQuery)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	s.sendBlock(w, r, ref)
}

// sendBlock checks what it sends, since caches keep the reply for good.
func (s *Server) sendBlock(w http.ResponseWriter, r *http.Request, ref eris.Reference) {
	buffer := s.buffers.single.Get().(*blockwire.Buffer)
	defer s.buffers.single.Put(buffer)
	blocks := buffer.Blocks([]eris.Reference{ref})
	s.Get(r.Context(), blocks)
	if blocks[0].Err != nil {
		s.fail(w, blocks[0].Err)
		return
	}
	tag, header := `"`+ref.String()+`"`, w.Header()
	header.Set("Cache-Control", "public, max-age=31536000, immutable")
	header.Set("ETag", tag)
	if held := r.Header.Get("If-None-Match"); held == "*" || strings.Contains(held, tag) {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	header.Set("Content-Type", blockwire.ContentType)
	header.Set("Content-Length", strconv.Itoa(len(blocks[0].Data)))
	if r.Method != http.MethodHead {
		s.send(w, blocks[0].Data)
	}
}

// send writes part of a reply about blocks, and reports whether the client is still there.
func (s *Server) send(w http.ResponseWriter, data []byte) bool {
	n, err := w.Write(data)
	s.metrics.sentBytes.Add(float64(n))
	return err == nil
}

func (s *Server) putBlock(w http.ResponseWriter, r *http.Request) {
	ref, err := referenceOf(r.URL.RawQuery)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	data, err := io.ReadAll(io.LimitReader(r.Body, int64(blockwire.MaxBlockSize)+1))
	switch {
	case err != nil:
		http.Error(w, "the block did not arrive whole", http.StatusRequestTimeout)
	case len(data) > blockwire.MaxBlockSize:
		http.Error(w, "a block is 1, 4 or 32 KiB long", http.StatusRequestEntityTooLarge)
	default:
		if err := s.Put(r.Context(), []eris.Block{{Ref: ref, Data: data}}); err != nil {
			s.fail(w, err)
			return
		}
		w.WriteHeader(http.StatusCreated)
	}
}
