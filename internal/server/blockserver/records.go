package blockserver

import (
	"context"
	"errors"
	"io"
	"net/http"
	"path"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

func recordOf(w http.ResponseWriter, r *http.Request) (store.RecordID, bool) {
	id, err := store.ParseRecordPath(path.Join(store.RecordDir, r.PathValue("series"), r.PathValue("number")))
	if err != nil {
		http.Error(w, "a revision lies at names/PUBLIC-KEY/NUMBER", http.StatusBadRequest)
	}
	return id, err == nil
}

// getRecord answers with a revision from the first store that has it sound.
func (s *Server) getRecord(w http.ResponseWriter, r *http.Request) {
	id, ok := recordOf(w, r)
	if !ok {
		return
	}
	var failure error
	for _, from := range s.opts.Records {
		data, err := fetchRecord(r.Context(), from, id)
		if err == nil {
			w.Header().Set("Content-Type", blockwire.ContentType)
			w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
			_, _ = w.Write(data) // A client that left needs no answer.
			return
		}
		if !errors.Is(err, eris.ErrMissing) {
			failure = err
		}
	}
	if failure != nil {
		// To call it missing would pass off an older revision as the newest.
		s.fail(w, failure)
		return
	}
	http.Error(w, "no such revision", http.StatusNotFound)
}

func fetchRecord(ctx context.Context, from store.Recorder, id store.RecordID) ([]byte, error) {
	if name.IsRemoval(id) {
		removal, err := name.FetchRemoval(ctx, from, id)
		return removal.Bytes(), err
	}
	record, err := name.Fetch(ctx, from, id)
	return record.Bytes(), err
}

// checkRecord checks a revision or a removal, and returns how to add it to a store.
func checkRecord(ctx context.Context, id store.RecordID, data []byte) (add func(store.Recorder) error, err error) {
	if name.IsRemoval(id) {
		removal, err := name.CheckRemoval(id, data)
		return func(to store.Recorder) error { return name.AppendRemoval(ctx, to, removal) }, err
	}
	record, err := name.Check(id, data)
	return func(to store.Recorder) error { return name.Append(ctx, to, record) }, err
}

// putRecord takes a revision that its name's owner signed, if it continues the
// history here. That needs no key but the public one in the path.
func (s *Server) putRecord(w http.ResponseWriter, r *http.Request) {
	id, ok := recordOf(w, r)
	if !ok {
		return
	}
	if len(s.opts.Records) == 0 {
		http.Error(w, store.ErrNoRecords.Error(), http.StatusNotImplemented)
		return
	}
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, store.MaxRecordSize))
	if err != nil {
		http.Error(w, "the revision is too long, or was cut short", http.StatusBadRequest)
		return
	}
	add, err := checkRecord(r.Context(), id, data)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	for i := 0; err == nil && i < len(s.opts.Records); i++ {
		err = add(s.opts.Records[i])
	}
	switch {
	case err == nil:
		w.WriteHeader(http.StatusCreated)
	case errors.Is(err, name.ErrConflict):
		http.Error(w, err.Error(), http.StatusPreconditionFailed)
	case errors.Is(err, name.ErrGap), errors.Is(err, name.ErrFork):
		http.Error(w, err.Error(), http.StatusConflict)
	case errors.Is(err, store.ErrNoRecords):
		http.Error(w, store.ErrNoRecords.Error(), http.StatusNotImplemented)
	default:
		s.fail(w, err)
	}
}
