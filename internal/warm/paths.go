package warm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/archive/detect"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/repository/replica"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

// probeStep is the distance between probes of a large file. Locate finds a file's
// ends; a read in its middle may need a table that lies elsewhere. One block of
// such a table covers far more than this.
const probeStep = 4 << 20

// A survey does to parts of a tree what a mount would, short of reading their
// data, so that the index blocks for that pass through its Getter.
type survey struct {
	tree   archive.Tree
	walk   *replica.Walk
	listed map[archive.Ino]bool
	span   archive.Span // not yet walked, since the next file's may join it
	large  []largeFile
	gone   startup.Gone
}

type largeFile struct {
	ino  archive.Ino
	data []archive.Extent
}

func newSurvey(ctx context.Context, from eris.Getter, walk *replica.Walk, c eris.Capability) (*survey, error) {
	open := archive.NewOpener(from)
	src, err := open(ctx, c)
	if err != nil {
		return nil, err
	}
	tree, err := detect.Open(ctx, src, open)
	if err != nil {
		return nil, err
	}
	return &survey{tree: tree, walk: walk, listed: map[archive.Ino]bool{}}, nil
}

// path covers what a path leads to and all below that, and the lists of the directories on the way.
func (s *survey) path(ctx context.Context, path string) error {
	top, err := archive.Resolve(ctx, s.tree, path, archive.FollowAll)
	if errors.Is(err, archive.ErrNotFound) || errors.Is(err, archive.ErrOutside) || errors.Is(err, archive.ErrLoop) {
		// A symlink that leads nowhere can still be looked at.
		top, err = archive.Resolve(ctx, s.tree, path, archive.FollowParents)
	}
	if err != nil {
		return err
	}
	for i := range len(path) {
		if i == 0 || path[i-1] == '/' {
			if err := s.list(ctx, path[:i]); err != nil {
				return err
			}
		}
	}
	if err := s.inode(ctx, top.Ino); err != nil {
		return err
	}
	if top.Type == archive.TypeDir {
		if err := s.below(ctx, top.Ino); err != nil {
			return err
		}
	}
	return s.flush(ctx)
}

func (s *survey) list(ctx context.Context, path string) error {
	dir, err := archive.Resolve(ctx, s.tree, path, archive.FollowAll)
	if err != nil || s.listed[dir.Ino] {
		return err
	}
	s.listed[dir.Ino] = true
	for _, err := range archive.Entries(ctx, s.tree, dir.Ino) {
		if err != nil {
			return err
		}
	}
	return s.inode(ctx, dir.Ino)
}

func (s *survey) below(ctx context.Context, top archive.Ino) error {
	type level struct {
		dir    archive.Ino
		prefix int // the length of the directory's path
	}
	levels := []level{{top, -1}}
	return archive.Walk(ctx, s.tree, top, func(path string, e archive.Entry) error {
		for levels[len(levels)-1].prefix >= len(path)-len(e.Name) {
			levels = levels[:len(levels)-1]
		}
		// Finding a name may take other blocks than listing it did.
		_, err := s.tree.Lookup(ctx, levels[len(levels)-1].dir, e.Name)
		if err == nil {
			err = s.inode(ctx, e.Ino)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if e.Type == archive.TypeDir {
			levels = append(levels, level{e.Ino, len(path)})
		}
		return nil
	})
}

func (s *survey) inode(ctx context.Context, ino archive.Ino) error {
	attr, err := s.tree.Stat(ctx, ino)
	if err != nil {
		return err
	}
	details, err := s.tree.Details(ctx, ino)
	if err != nil || attr.Type != archive.TypeFile {
		return err
	}
	if attr.DataSize > probeStep {
		s.large = append(s.large, largeFile{ino, details.DataExtents(attr)})
	}
	spans, err := s.tree.Locate(ctx, ino)
	for i := 0; err == nil && i < len(spans); i++ {
		err = s.add(ctx, spans[i])
	}
	return err
}

func (s *survey) add(ctx context.Context, next archive.Span) error {
	if gap := next.Offset - s.span.Offset; next.Content == s.span.Content && gap >= 0 && gap <= s.span.Length {
		s.span.Length = max(s.span.Length, gap+min(next.Length, math.MaxInt64-gap))
		return nil
	}
	err := s.flush(ctx)
	s.span = next
	return err
}

func (s *survey) flush(ctx context.Context) error {
	span := s.span
	s.span = archive.Span{}
	if span.Length == 0 {
		return nil
	}
	return s.walk.Span(ctx, span)
}

// probe reads a byte here and there in the large files. It is cheap once their data is cached.
func (s *survey) probe(ctx context.Context) error {
	var one [1]byte
	for _, file := range s.large {
		var skip int64
		for _, extent := range file.data {
			for ; skip < extent.Length; skip += probeStep {
				if _, err := s.tree.ReadAt(ctx, file.ino, one[:], extent.Offset+skip); err != nil && !errors.Is(err, io.EOF) {
					return err
				}
			}
			skip -= extent.Length
		}
	}
	return nil
}
