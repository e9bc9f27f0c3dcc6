package main

import (
	"bytes"
	"encoding/json"
	"io"
)

// jsonList writes a JSON array of any length, one element a line. If end is not
// called the output is not valid JSON, so that a failure cannot pass for a short list.
type jsonList[T any] struct {
	out     io.Writer
	line    bytes.Buffer
	started bool
}

func (l *jsonList[T]) add(element T) error {
	l.line.Reset()
	if l.started {
		l.line.WriteString(",\n  ")
	} else {
		l.line.WriteString("[\n  ")
	}
	l.started = true
	encoder := json.NewEncoder(&l.line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(element); err != nil {
		return err
	}
	_, err := l.out.Write(bytes.TrimSuffix(l.line.Bytes(), []byte("\n")))
	return err
}

func (l *jsonList[T]) end() error {
	text := "[]\n"
	if l.started {
		text = "\n]\n"
	}
	_, err := io.WriteString(l.out, text)
	return err
}
