package packed

import (
	"context"
	"errors"
	"testing"
)

func toPacks(ctx context.Context, w *Writer, known text) error {
	if _, err := w.PackLoose(ctx); err != nil {
		return err
	}
	if err := w.Commit(ctx, known.content()); err != nil {
		return err
	}
	_, _, err := w.DropLoose(ctx)
	return err
}

func toLoose(ctx context.Context, w *Writer, _ text) error {
	if err := w.Unpack(ctx, func(int64) {}); err != nil {
		return err
	}
	_, _, err := w.DropPacks(ctx)
	return err
}

func TestAStoppedConversionLosesNothingAndIsFinishedByTheNext(t *testing.T) {
	known, stray := newText(t, 1, 2), newText(t, 3)
	for _, c := range []struct {
		from, to Layout
		convert  func(context.Context, *Writer, text) error
		gone     string
	}{{Loose, Packed, toPacks, "??/*"}, {Packed, Loose, toLoose, "data/*"}} {
		start := newSite(t)
		start.write(c.from, known, stray)
		for step, more := int64(1), true; more; step++ {
			s := start.clone()
			reader, _ := s.remote()
			known.wantIn(t, reader)
			hook, reached := atStep(step, func() error { return errStopped })
			if err := c.convert(t.Context(), s.writer(c.to, hook), known); !errors.Is(err, errStopped) {
				must(t, err)
			}
			more = reached()
			s.wantTexts(known, stray)
			must(t, c.convert(t.Context(), s.writer(c.to, nil), known))
			s.wantTexts(known, stray)
			known.wantIn(t, reader)
			if left := s.files(c.gone); len(left) > 0 {
				t.Fatalf("left %q", left)
			}
		}
	}
}

func TestPacksStayIfOneWasWrittenAfterUnpacking(t *testing.T) {
	s, a, b := newSite(t), newText(t, 1), newText(t, 2)
	s.write(Packed, a)
	w := s.writer(Loose, nil)
	must(t, w.Unpack(t.Context(), func(int64) {}))
	s.write(AsFound, b)
	if _, _, err := w.DropPacks(t.Context()); err == nil {
		t.Error("the packs were dropped")
	}
	s.wantTexts(a, b)
}
