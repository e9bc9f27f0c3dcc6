// Package spool makes temporary files for streams that must be read twice or out
// of order. They hold unencrypted data, so they are private and leave nothing behind.
package spool

import (
	"fmt"
	"os"
)

// File is a private temporary file. Where the system allows it, it has no name,
// so that even a killed process leaves no plain text on the disk.
type File struct {
	*os.File
	named bool
}

// New creates a File in the directory that TMPDIR names.
func New() (*File, error) {
	f, err := os.CreateTemp("", "erisfs-spool-")
	if err != nil {
		return nil, fmt.Errorf("making a temporary file (TMPDIR says where): %w", err)
	}
	return &File{File: f, named: os.Remove(f.Name()) != nil}, nil
}

// Close closes the file and frees its space.
func (f *File) Close() error {
	err := f.File.Close()
	if f.named {
		return os.Remove(f.Name())
	}
	return err
}
