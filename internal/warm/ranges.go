package warm

import (
	"context"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/internal/warm/startup"
)

// startup covers the ranges of a start-up list.
func (s *survey) startup(ctx context.Context, list startup.List) error {
	ranges, gone, err := list.Resolve(ctx, s.tree, "")
	if err != nil {
		return err
	}
	s.gone = gone
	for span, err := range startup.Spans(ctx, s.tree, ranges, archive.Root) {
		if err != nil {
			return err
		}
		if err := s.add(ctx, span); err != nil {
			return err
		}
	}
	for _, r := range ranges {
		if _, err := s.tree.Details(ctx, r.Ino); err != nil {
			return err
		}
		if r.Length > probeStep {
			s.large = append(s.large, largeFile{r.Ino, []archive.Extent{{Offset: r.Offset, Length: r.Length}}})
		}
	}
	return s.flush(ctx)
}
