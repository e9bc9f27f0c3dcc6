package httpstore

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/dir"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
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

func (f form) path(ref eris.Reference) string {
	switch f {
	case formSharded:
		return "/" + dir.Sharded.Path(ref)
	case formFlat:
		return "/" + dir.Flat.Path(ref)
	case formNested:
		return "/" + dir.Nested.Path(ref)
	}
	return blockwire.PathResolve + "?" + blockwire.BlockQuery + ref.String()
}

func (s *Store) knownForm() form { return form(s.form.Load()) }

// final reports whether a miss in a form leaves no other to try. It never does
// on a static host, where one directory may hold several layouts.
func (s *Store) final(f form) bool {
	return f == formProtocol && (s.announced.Load() || s.keepsPuts.Load())
}

// errWebPage is what hosts give that answer every path with status 200.
var errWebPage = fmt.Errorf("%w: the server sent a web page in its place", eris.ErrDamaged)

func isWebPage(resp *http.Response) bool {
	return resp.StatusCode == http.StatusOK && strings.HasPrefix(resp.Header.Get("Content-Type"), "text/html")
}

// ask makes a request for one block, and notes what the reply shows of the server.
func (s *Store) ask(ctx context.Context, method string, f form, ref eris.Reference) (*http.Response, error) {
	resp, err := s.do(ctx, request{method: method, path: f.path(ref)})
	// A failure may be the word of a proxy, which announces nothing.
	if err == nil && f == formProtocol && (resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusNotFound) {
		ours := announcesBatches(resp)
		s.announced.Store(ours)
		if ours {
			s.form.Store(uint32(formProtocol))
		}
	}
	return resp, err
}

// fetch asks for blocks[0] in one form.
func (s *Store) fetch(ctx context.Context, f form, blocks []eris.Block) {
	b, buffer := &blocks[0], blocks[0].Data
	resp, err := s.ask(ctx, http.MethodGet, f, b.Ref)
	if err != nil {
		b.Err = err
		return
	}
	defer resp.Body.Close()
	webclient.ReadBlock(ctx, resp, b)
	if isWebPage(resp) {
		// Some hosts give this type to any file without an extension.
		if eris.Check(blocks); errors.Is(b.Err, eris.ErrDamaged) {
			b.Data, b.Err = buffer, fmt.Errorf("%s: %w", b.Ref, errWebPage)
		}
	}
}

// probe asks for a block in all forms but one at once, and remembers the form
// that gives a sound block. If none does, it returns the most telling error.
func (s *Store) probe(ctx context.Context, ref eris.Reference, except form) ([]byte, error) {
	type answer struct {
		form form
		eris.Block
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers, asked := make(chan answer, len(allForms)), 0
	for _, f := range allForms {
		if f == except {
			continue
		}
		asked++
		go func() {
			blocks := []eris.Block{{Ref: ref, Data: make([]byte, blockwire.MaxBlockSize)}}
			s.fetch(ctx, f, blocks)
			eris.Check(blocks)
			answers <- answer{f, blocks[0]}
		}()
	}
	var worst error
	for range asked {
		a := <-answers
		switch {
		case a.Err == nil:
			s.form.Store(uint32(a.form))
			return a.Data, nil
		case s.final(a.form):
			return nil, a.Err
		case worst == nil || weight(a.Err) > weight(worst):
			worst = a.Err
		}
	}
	return nil, worst
}

// weight orders the failures of a probe: a block is missing only if no form
// leaves that in doubt.
func weight(err error) int {
	switch {
	case errors.Is(err, errWebPage):
		return 0
	case errors.Is(err, store.ErrDenied):
		return 2
	case errors.Is(err, eris.ErrMissing):
		return 1
	case errors.Is(err, eris.ErrDamaged):
		return 3
	}
	return 4
}
