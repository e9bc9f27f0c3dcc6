package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/files/archivefile"
)

// input is a file or standard input that a command reads to its end.
type input struct {
	io.Reader
	// file is the same if it is a regular file, which then has size bytes left.
	file  *os.File
	size  int64
	close func()
}

// reportingTo returns the input, with what is read in sequence counted on a bar.
func (in input) reportingTo(bar *progress) archivefile.Input {
	counted := archivefile.Input{Stream: io.TeeReader(in, bar)}
	if in.file != nil {
		counted.Regular = io.NewSectionReader(in.file, 0, in.size)
	}
	return counted
}

func openInput(cmd *cobra.Command, path string) (in input, err error) {
	f := os.Stdin
	if path != "-" {
		if f, err = os.Open(path); err != nil {
			return in, err
		}
	}
	info, err := f.Stat()
	if err == nil && info.IsDir() {
		err = fmt.Errorf("%s is a directory; `erisfs pack DIR` takes one", path)
	}
	if err != nil {
		f.Close()
		return in, err
	}
	if at, err := f.Seek(0, io.SeekCurrent); err == nil && at == 0 && info.Mode().IsRegular() {
		return input{f, f, info.Size(), func() { f.Close() }}, nil
	}
	// A read of a pipe or a terminal cannot be interrupted, but can be left behind.
	r, w := io.Pipe()
	go func() {
		_, err := io.CopyBuffer(w, struct{ io.Reader }{f}, make([]byte, 1<<20))
		w.CloseWithError(err)
	}()
	stop := context.AfterFunc(cmd.Context(), func() { w.CloseWithError(cmd.Context().Err()) })
	return input{r, nil, unknownTotal, func() { stop(); r.Close() }}, nil
}
