package packed

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// A Fault is damage to a map, a table or the list. It need not cost any block.
type Fault struct {
	Object object.Name
	// Problem says what is wrong with it, as in "is missing".
	Problem string
	// table is set if the object is a pack, and root is that of a map that names it.
	table *format.PackID
	root  eris.Reference
}

func (f Fault) String() string { return string(f.Object) + " " + f.Problem }

// SawPacks reports whether reading or writing has met any sign of packs so far.
func (w *Writer) SawPacks() bool { return w.reader.Packed() }

// Check looks at the maps of some content and at the tables of the packs that they
// name. It is meant to follow the reading of the content.
func (w *Writer) Check(ctx context.Context, contents []Content) ([]Fault, error) {
	var faults []Fault
	checked := map[format.PackID]bool{}
	// Loose content needs no map and no list, also while it is being converted.
	roots := make([]eris.Reference, len(contents))
	for i, c := range contents {
		roots[i] = c.Capability.Root
	}
	loose, err := w.readLoose(ctx, roots)
	if err != nil || len(loose) == len(contents) {
		return nil, err
	}
	list, err := w.readList(ctx)
	listProblem, err := describe(err)
	if err != nil {
		return nil, err
	}
	// On a static host the finder may have got by with maps, and not have seen the list.
	unmapped := list.Unmapped || w.finder.Unmapped()
	for _, c := range contents {
		if slices.ContainsFunc(loose, func(b eris.Block) bool { return b.Ref == c.Capability.Root }) {
			continue
		}
		found, err := w.checkMap(ctx, c.Capability.Root, unmapped, checked)
		if err != nil {
			return nil, err
		}
		faults = append(faults, found...)
	}
	if listProblem != "" {
		faults = append(faults, Fault{Object: format.ListName, Problem: listProblem})
	}
	return faults, nil
}

func (w *Writer) readList(ctx context.Context) (format.List, error) {
	data, err := w.fetch(ctx, format.ListName, format.MaxListSize)
	if err != nil {
		return format.List{}, err
	}
	return format.ParseList(data)
}

// describe turns the failure to read an object into its problem. It passes on an
// error that says nothing about the object.
func describe(err error) (problem string, failure error) {
	switch {
	case errors.Is(err, format.ErrVersion):
		return "is damaged, or " + format.ErrVersion.Error(), nil
	case errors.Is(err, format.ErrMalformed), errors.Is(err, format.ErrForeign), errors.Is(err, eris.ErrDamaged):
		return "is damaged", nil
	case errors.Is(err, eris.ErrMissing):
		return "is missing", nil
	}
	return "", err
}

func (w *Writer) readMap(ctx context.Context, root eris.Reference) (format.Map, error) {
	data, err := w.fetch(ctx, format.MapName(root), format.MaxMapSize)
	if err != nil {
		return format.Map{}, err
	}
	return format.ParseMap(root, data)
}

func (w *Writer) checkMap(ctx context.Context, root eris.Reference, unmapped bool, checked map[format.PackID]bool) (faults []Fault, err error) {
	name := format.MapName(root)
	m, err := w.readMap(ctx, root)
	// The store may lack the content, and a mirror without the key could make no map.
	absent := errors.Is(err, eris.ErrMissing) || errors.Is(err, format.ErrForeign)
	if absent && (len(w.finder.Find(nil, root)) == 0 || unmapped) {
		return nil, nil
	}
	problem, err := describe(err)
	if problem != "" {
		return []Fault{{Object: name, Problem: problem}}, nil
	}
	if err != nil {
		return nil, err
	}
	for _, id := range m.Packs() {
		if checked[id] {
			continue
		}
		checked[id] = true
		_, recovered, err := w.readTable(ctx, id)
		switch {
		case errors.Is(err, eris.ErrMissing) && !errors.Is(err, format.ErrForeign):
			faults = append(faults, Fault{Object: id.Name(), Problem: fmt.Sprintf("is missing, and %s names it", name)})
		case recovered || lost(err):
			faults = append(faults, Fault{Object: id.Name(), Problem: "has a damaged table", table: &id, root: root})
		case err != nil:
			return nil, err
		}
	}
	return faults, nil
}

// Mend removes the faults that Check found for some content, and commits it.
func (w *Writer) Mend(ctx context.Context, contents []Content, faults []Fault) error {
	packing, err := w.Packing(ctx)
	if err != nil {
		return err
	}
	if !packing {
		return errors.New("its packs cannot be written to from here")
	}
	for _, f := range faults {
		if f.table == nil {
			continue
		}
		if err := w.mendTable(ctx, *f.table, f.root); err != nil {
			return fmt.Errorf("mending %s: %w", f.Object, err)
		}
	}
	return w.Commit(ctx, contents)
}

// mendTable writes the blocks of a pack again, under a table of their hashes. If
// that is the table that the pack had, it is whole again. Otherwise it is condemned.
func (w *Writer) mendTable(ctx context.Context, id format.PackID, root eris.Reference) error {
	pack, err := w.readPack(ctx, id)
	var blocks []eris.Block
	switch {
	case err == nil:
		blocks, _ = pack.blocks(everyBlock)
	case lost(err):
		if blocks, err = w.salvage(ctx, id, root); err != nil {
			return err
		}
	default:
		return err
	}
	if len(blocks) > 0 {
		if written, err := w.writePack(ctx, blocks); err != nil || written == id {
			return err
		}
	}
	// The blocks that were found there are in the new pack too. Maps that this Writer
	// has already made may name the old one.
	w.mu.Lock()
	delete(w.relied, id)
	clear(w.mapped)
	w.mu.Unlock()
	return w.write(ctx, id.NoticeName(), nil)
}

// salvage returns what a map says lies in a pack that has no usable table.
func (w *Writer) salvage(ctx context.Context, id format.PackID, root eris.Reference) (blocks []eris.Block, err error) {
	m, err := w.readMap(ctx, root)
	if err != nil {
		return nil, err
	}
	pack, err := w.fetch(ctx, id.Name(), format.MaxPackSize)
	if err != nil {
		return nil, err
	}
	var offsets []uint32
	for _, run := range m.Runs {
		for n := uint32(0); run.Pack == id && n < run.Count && (n == 0 || !run.Repeat); n++ {
			offsets = append(offsets, run.Place(n, m.BlockSize).Offset)
		}
	}
	slices.Sort(offsets)
	next, size := 0, int(m.BlockSize)
	for _, offset := range offsets {
		if start := int(offset); start >= next && start+size <= min(len(pack), maxSalvage) {
			ref, _ := eris.ReferenceOf(pack[start : start+size]) // The size is valid.
			blocks, next = append(blocks, eris.Block{Ref: ref, Data: pack[start : start+size]}), start+size
		}
	}
	return blocks, nil
}

// maxSalvage leaves room in a pack for the table of its smallest blocks.
const maxSalvage = format.MaxPackSize / 33 * 32 / 1024 * 1023
