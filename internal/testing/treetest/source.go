// Package treetest helps to test trees. [Generate] makes an awkward directory,
// [OfDir] and [OfTree] take snapshots, [Equal] compares them, and [Check] holds
// a Tree to its contract.
package treetest

import (
	"bytes"
	"context"
	"sync/atomic"

	"github.com/erisfs/erisfs/eris"
)

// Source is an archive.Source in memory.
type Source struct {
	// Cap is what Capability returns.
	Cap eris.Capability
	// Fail, if set, is asked before each read, and may refuse it.
	Fail func(off, length int64) error
	// BytesRead counts what reads have returned.
	BytesRead atomic.Int64

	content *bytes.Reader
}

// NewSource returns a Source that holds content.
func NewSource(content []byte) *Source { return &Source{content: bytes.NewReader(content)} }

// ReadAt reads as io.ReaderAt does.
func (s *Source) ReadAt(ctx context.Context, p []byte, off int64) (int, error) {
	err := ctx.Err()
	if err == nil && s.Fail != nil {
		err = s.Fail(off, int64(len(p)))
	}
	if err != nil {
		return 0, err
	}
	n, err := s.content.ReadAt(p, off)
	s.BytesRead.Add(int64(n))
	return n, err
}

// Prefetch does nothing.
func (*Source) Prefetch(_, _ int64) {}

// Size returns the length of the content.
func (s *Source) Size() int64 { return s.content.Size() }

// Capability returns Cap.
func (s *Source) Capability() eris.Capability { return s.Cap }
