//go:build linux

package main

import (
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
)

// bucket starts as much of an S3 server as pack needs, to count its PUTs. It keeps
// the objects in the work folder "bucket", and returns a URL that has a query.
func (l *lab) bucket() (url string, puts *atomic.Int64) {
	dir, puts := l.fresh("bucket"), new(atomic.Int64)
	check(os.Mkdir(dir, 0o755))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		key := strings.TrimPrefix(r.URL.Path, "/bench/")
		var err error
		w.Header().Set("ETag", `"0"`)
		switch path := filepath.Join(dir, key); {
		case r.Method == http.MethodPut:
			puts.Add(1)
			err = saveObject(path, r.Body)
		case r.URL.Query().Has("list-type"):
			err = listObjects(w, dir, r.URL.Query().Get("prefix"))
		default:
			http.ServeFile(w, r, path)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	}))
	l.undo = append(l.undo, server.Close)
	return "s3+" + server.URL + "/bench?credentials=none&region=us-east-1", puts
}

func saveObject(path string, body io.Reader) error {
	data, err := io.ReadAll(body)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o755)
	}
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}

func listObjects(w io.Writer, dir, prefix string) error {
	fmt.Fprint(w, "<ListBucketResult>")
	defer fmt.Fprint(w, "</ListBucketResult>")
	return filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if key := strings.TrimPrefix(path, dir+"/"); err == nil && !info.IsDir() && strings.HasPrefix(key, prefix) {
			fmt.Fprintf(w, "<Contents><Key>%s</Key><Size>%d</Size></Contents>", key, info.Size())
		}
		return err
	})
}
