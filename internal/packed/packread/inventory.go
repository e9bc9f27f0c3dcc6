package packread

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// An Inventory is what a store's data folder held at one moment.
type Inventory struct {
	// Sizes holds the length of each pack.
	Sizes map[format.PackID]int64
	// Condemned holds the packs that have a notice of deletion. Some may be gone.
	Condemned map[format.PackID]bool
	// HasList and Unmapped say whether the objects of those names are there.
	HasList, Unmapped bool
}

// Packed reports whether the store has the packed layout.
func (v Inventory) Packed() bool { return v.HasList || len(v.Sizes) > 0 }

// List returns the list that describes the inventory.
func (v Inventory) List() format.List {
	list := format.List{Unmapped: v.Unmapped}
	for id, size := range v.Sizes {
		list.Packs = append(list.Packs, format.ListEntry{ID: id, Size: uint32(min(size, format.MaxPackSize))})
	}
	slices.SortFunc(list.Packs, func(a, b format.ListEntry) int { return a.ID.Compare(b.ID) })
	return list
}

// A Lister is the part of object.Store that lists.
type Lister interface {
	List(ctx context.Context, folder object.Name, yield func(object.Info) error) error
}

// TakeInventory lists the data folder.
func TakeInventory(ctx context.Context, objects Lister) (Inventory, error) {
	v := Inventory{Sizes: map[format.PackID]int64{}, Condemned: map[format.PackID]bool{}}
	err := objects.List(ctx, format.DataFolder, func(info object.Info) error {
		if id, ok := format.ParsePackName(info.Name); ok {
			v.Sizes[id] = info.Size
		} else if id, ok := format.ParseNoticeName(info.Name); ok {
			v.Condemned[id] = true
		}
		v.HasList = v.HasList || info.Name == format.ListName
		v.Unmapped = v.Unmapped || info.Name == format.UnmappedName
		if max(len(v.Sizes), len(v.Condemned)) > format.MaxPacks {
			return fmt.Errorf("%w: the store has more than %d packs", eris.ErrDamaged, format.MaxPacks)
		}
		return nil
	})
	return v, err
}

// readInventory reads the list of packs, for a store that cannot be listed.
func readInventory(ctx context.Context, host *Host) (Inventory, error) {
	v := Inventory{Sizes: map[format.PackID]int64{}}
	data, err := host.Fetch(ctx, format.ListName, object.Range{Length: int64(format.MaxListSize), Fresh: true})
	if lost(err) {
		return v, nil
	}
	if err != nil {
		return v, err
	}
	list, err := format.ParseList(data)
	if errors.Is(err, format.ErrForeign) {
		return v, nil
	}
	if err != nil {
		return v, formatError(format.ListName, err)
	}
	v.HasList, v.Unmapped = true, list.Unmapped
	for _, p := range list.Packs {
		v.Sizes[p.ID] = int64(p.Size)
	}
	return v, nil
}

// tableGuess covers the table of a full pack of 32 KiB blocks.
const tableGuess = 32 << 10

// ReadTable returns the table of a pack. If the stored one is damaged, it reads
// the whole pack, makes a table from that, and reports that it is recovered.
func (r *Reader) ReadTable(ctx context.Context, id format.PackID) (table format.Table, recovered bool, err error) {
	start, err := r.host.Fetch(ctx, id.Name(), object.Range{Length: tableGuess})
	if err != nil {
		return table, false, err
	}
	if length, err := format.TableLen(start); err == nil && length > tableGuess {
		rest, err := r.host.Fetch(ctx, id.Name(), object.Range{Offset: tableGuess, Length: length - tableGuess})
		if err != nil {
			return table, false, err
		}
		start = append(start, rest...)
	}
	if table, err = format.ParseTable(id, start); err == nil {
		return table, false, nil
	}
	_, table, recovered, err = r.ReadPack(ctx, id)
	return table, recovered, err
}

// ReadPack is like ReadTable, and also returns all that is left of the pack.
func (r *Reader) ReadPack(ctx context.Context, id format.PackID) (pack []byte, table format.Table, recovered bool, err error) {
	pack, err = r.host.Fetch(ctx, id.Name(), object.Range{Length: format.MaxPackSize, Fresh: true})
	if err != nil {
		return nil, table, false, err
	}
	table, err = format.ParseTable(id, pack)
	if err == nil {
		return pack, table, false, nil
	}
	// What claims a later version is left alone, unless its name proves that to be damage.
	table, failure := format.RecoverTable(pack)
	if failure != nil || errors.Is(err, format.ErrVersion) && table.ID() != id {
		return nil, format.Table{}, false, formatError(id.Name(), err)
	}
	return pack, table, true, nil
}
