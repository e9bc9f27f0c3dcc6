package httpstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/object/layout"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
	"github.com/erisfs/erisfs/internal/wire/storeerr"
	"github.com/erisfs/erisfs/internal/wire/webclient"
)

// form is a way to turn a reference into a URL.
type form uint32

const (
	formUnknown form = iota
	formProtocol
	formSharded
	formFlat
	formNested
)

var allForms = [...]form{formProtocol, formSharded, formFlat, formNested}

// request returns the request for a block in this form.
func (f form) request(method string, ref eris.Reference) request {
	switch f {
	case formSharded:
		return request{method: method, path: "/" + string(layout.Sharded.Name(ref))}
	case formFlat:
		return request{method: method, path: "/" + string(layout.Flat.Name(ref))}
	case formNested:
		return request{method: method, path: "/" + string(layout.Nested.Name(ref))}
	}
	return request{method: method, path: blockwire.PathResolve, query: blockwire.BlockQuery + ref.String()}
}

func (s *Store) knownForm() form { return form(s.form.Load()) }

// final reports whether a miss in a form leaves no other to try. It never does
// on a static host, where one directory may hold several layouts.
func (s *Store) final(f form) bool {
	if s.byPath.Load() {
		return f == formSharded
	}
	return f == formProtocol && (s.announced.Load() || s.keepsPuts.Load())
}

// errWebPage is what hosts give that answer every path with status 200.
var errWebPage = fmt.Errorf("%w: the server sent a web page in its place", eris.ErrDamaged)

func isWebPage(header http.Header) bool {
	return strings.HasPrefix(header.Get("Content-Type"), "text/html")
}

// learn notes what the reply to a request for one block shows of the server.
func (s *Store) learn(f form, status int, header http.Header) {
	if status != http.StatusOK && status != http.StatusNotFound {
		return // it may come from a proxy, which announces nothing
	}
	ours := announcesBatches(header)
	switch f {
	case formProtocol:
		s.announced.Store(ours)
	case formSharded:
		byPath := ours && (status == http.StatusOK || header.Get(blockwire.HeaderLayout) == layout.Sharded.String())
		before := s.byPath.Swap(byPath)
		if byPath || before {
			s.announced.Store(ours)
		}
	}
}

// fetch asks for blocks[0] in one form. If a cache says from memory that the
// block is missing, it asks once more, past the cache.
func (s *Store) fetch(ctx context.Context, f form, blocks []eris.Block, revalidate bool) {
	b, buffer := &blocks[0], blocks[0].Data
	req := f.request(http.MethodGet, b.Ref)
	req.revalidate = revalidate
	got, err := s.read(ctx, req, object.Whole)
	if errors.Is(err, webclient.ErrCachedMiss) {
		got, err = s.read(ctx, req, object.Range{Length: object.ToEnd, Fresh: true})
	}
	s.learn(f, got.status, got.header)
	if err != nil {
		b.Err = err
		if got.status != 0 {
			b.Err = fmt.Errorf("%s: %w", b.Ref, err)
		}
		return
	}
	defer got.Close()
	webclient.FillBlock(ctx, got, b)
	if isWebPage(got.header) {
		// Some hosts give this type to any file without an extension.
		eris.Check(blocks)
		if errors.Is(b.Err, eris.ErrDamaged) {
			b.Data, b.Err = buffer, fmt.Errorf("%s: %w", b.Ref, errWebPage)
		}
	}
}

// A probeAnswer is the outcome of asking for a block in one form.
type probeAnswer struct {
	form form
	eris.Block
}

// probe asks for a block in all forms but one at once, and remembers the form
// that gives a sound block. If none does, it returns the most telling error.
func (s *Store) probe(ctx context.Context, ref eris.Reference, except form) ([]byte, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers, asked := s.askAllForms(ctx, ref, except)
	var worst, webPage error
	for range asked {
		a := <-answers
		switch {
		case a.Err == nil, s.final(a.form) && errors.Is(a.Err, eris.ErrMissing):
			s.form.Store(uint32(a.form))
			return a.Data, a.Err
		case s.final(a.form):
			return nil, a.Err
		case errors.Is(a.Err, errWebPage):
			webPage = a.Err // it says less than any other answer
		default:
			worst = storeerr.Worse(a.Err, worst)
		}
	}
	return nil, cmp.Or(worst, webPage)
}

// askAllForms starts the requests of a probe. From our own server, the answer by
// query is held back until the one by path has come: paths are preferred, since
// some caches ignore queries and would give one block for all.
func (s *Store) askAllForms(ctx context.Context, ref eris.Reference, except form) (answers chan probeAnswer, asked int) {
	answers = make(chan probeAnswer, len(allForms))
	pathAnswered := make(chan struct{})
	for _, f := range allForms {
		if f == except || f == formNested && layout.SkipsRare(ctx) {
			continue
		}
		asked++
		go func() {
			blocks := []eris.Block{{Ref: ref, Data: make([]byte, blockwire.MaxBlockSize)}}
			s.fetch(ctx, f, blocks, true)
			eris.Check(blocks)
			if f == formProtocol && except != formSharded && s.announced.Load() {
				select {
				case <-pathAnswered:
				case <-time.After(pathAnswerWait):
				}
			}
			answers <- probeAnswer{f, blocks[0]}
			if f == formSharded {
				close(pathAnswered)
			}
		}()
	}
	return answers, asked
}

// pathAnswerWait bounds that delay, in case a proxy sends paths somewhere else.
const pathAnswerWait = time.Second
