package tarhead

import "strconv"

// Extent is a range of a file that holds data.
type Extent = struct{ Offset, Length int64 }

// Align widens ordered extents to whole tar blocks, but not past size, and joins
// those that then touch. Tar programs disagree on where the data of unaligned
// extents lies.
func Align[E ~Extent](extents []E, size int64) []Extent {
	var out []Extent
	for _, each := range extents {
		e := Extent(each)
		start, end := e.Offset&^(BlockSize-1), e.Offset+e.Length
		end += min(int64(len(Padding(end))), size-end)
		if last := len(out) - 1; last >= 0 && start <= out[last].Offset+out[last].Length {
			out[last].Length = end - out[last].Offset
		} else if e.Length > 0 {
			out = append(out, Extent{start, end - start})
		}
	}
	return out
}

// sparseLayout returns the map of GNU's sparse format 1.0, and the size of map
// and data together. A last, empty extent gives the file its length.
func sparseLayout(extents []Extent, size int64) (text []byte, stored int64) {
	line := func(n int64) { text = append(strconv.AppendInt(text, n, 10), '\n') }
	line(int64(len(extents)) + 1)
	for _, e := range extents {
		line(e.Offset)
		line(e.Length)
		stored += e.Length
	}
	line(size)
	line(0)
	text = append(text, Padding(int64(len(text)))...)
	return text, stored + int64(len(text))
}
