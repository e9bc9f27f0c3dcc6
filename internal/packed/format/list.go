package format

import "slices"

const (
	// MaxPacks bounds the packs of a store: 40 TiB of blocks.
	MaxPacks = 1 << 21
	// ListHeaderLen is the length of a list's header, which holds its stamp.
	ListHeaderLen = magicLen + 3*4 + 8
	// MaxListSize is the length of the longest list.
	MaxListSize = ListHeaderLen + MaxPacks*listEntryLen

	listMagic    = "ERISLST\x01"
	listEntryLen = idLen + 4
	flagUnmapped = 1
)

// A ListEntry is one pack of a [List].
type ListEntry struct {
	ID   PackID
	Size uint32
}

// A List names the packs of a store, for readers that cannot list its folders.
type List struct {
	// Packs are in the order of their IDs.
	Packs []ListEntry
	// Unmapped says that the store holds content that has no map.
	Unmapped bool
	// Stamp is drawn at random by each writer, and so shows that there has been one.
	Stamp uint64
}

// Encode returns the list's object.
func (l List) Encode() []byte {
	var flags uint32
	if l.Unmapped {
		flags = flagUnmapped
	}
	body := le.AppendUint32(le.AppendUint32(nil, flags), uint32(len(l.Packs)))
	body = le.AppendUint64(body, l.Stamp)
	for _, p := range l.Packs {
		body = le.AppendUint32(append(body, p.ID[:]...), p.Size)
	}
	return append(le.AppendUint32([]byte(listMagic), Checksum(body)), body...)
}

// ParseList reads a whole list.
func ParseList(data []byte) (List, error) {
	if err := checkMagic(data, listMagic); err != nil {
		return List{}, err
	}
	if len(data) < ListHeaderLen || Checksum(data[magicLen+sumLen:]) != le.Uint32(data[magicLen:]) {
		return List{}, malformed("the list of packs does not match its checksum")
	}
	flags, count := le.Uint32(data[magicLen+4:]), int64(le.Uint32(data[magicLen+8:]))
	if count > MaxPacks || count*int64(listEntryLen) != int64(len(data)-ListHeaderLen) {
		return List{}, malformed("the list claims %d packs in %d bytes", count, len(data))
	}
	l := List{Unmapped: flags&flagUnmapped != 0, Stamp: le.Uint64(data[magicLen+12:])}
	for raw := range slices.Chunk(data[ListHeaderLen:], listEntryLen) {
		l.Packs = append(l.Packs, ListEntry{PackID(raw), le.Uint32(raw[idLen:])})
	}
	return l, nil
}
