package diskindex

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/files/spool"
	"github.com/erisfs/erisfs/internal/packed/format"
)

// A segment's file holds, in this order:
//
//	entries  sorted by key; those whose keys start alike form a bucket
//	buckets  for each, the number of entries up to its end and their checksum
//	packs    the IDs that entries refer to by number
//	filter   words of 8 bytes
//	footer   the four counts, a checksum of buckets and packs, one of the filter, and the magic
const (
	keyLen    = 20
	entryLen  = keyLen + 4 + 4
	bucketLen = 8 + 4
	idLen     = int64(len(format.PackID{}))
	footerLen = 4*8 + 2*4 + len(magic)
	magic     = "ERISIDX\x01"

	entriesPerBucket = 32
	// With entriesPerWord and four bits for each, the filter passes one absent
	// block in two hundred.
	entriesPerWord = 4
	// maxBuckets bounds a segment's directory in memory to 48 MiB. Past it they grow.
	maxBuckets = 1 << 22
)

var (
	le         = binary.LittleEndian
	errDamaged = errors.New("the segment is damaged")
)

// A key is the start of a reference, long enough that nobody can make two agree.
type key [keyLen]byte

func (k *key) top() uint64 { return binary.BigEndian.Uint64(k[:]) }

func (k *key) compare(other *key) int {
	if order := cmp.Compare(k.top(), other.top()); order != 0 {
		return order
	}
	return bytes.Compare(k[:], other[:])
}

// among spreads keys evenly over n slots, in their order.
func (k *key) among(n int) int {
	slot, _ := bits.Mul64(k.top(), uint64(n))
	return int(slot)
}

func (k *key) filterBits() uint64 {
	return 1<<(k[8]&63) | 1<<(k[9]&63) | 1<<(k[10]&63) | 1<<(k[11]&63)
}

type entry struct {
	key   key
	pack  uint32
	place uint32 // the offset, with the logarithm of the size in the top five bits
}

func packPlace(p format.Place) uint32 { return uint32(bits.TrailingZeros(uint(p.Size)))<<27 | p.Offset }

func parseEntry(raw []byte) entry {
	return entry{key(raw), le.Uint32(raw[keyLen:]), le.Uint32(raw[keyLen+4:])}
}

type segmentFile interface {
	io.ReaderAt
	io.Closer
}

type segment struct {
	path    string // empty for a temporary file
	file    segmentFile
	count   int64
	buckets []byte
	packs   []format.PackID
	filter  []byte // nil if there was no room for it
	damaged atomic.Bool
}

func openSegment(path string, filterRoom int64) (*segment, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	s := &segment{path: path, file: f}
	if err := s.load(f, filterRoom); err != nil {
		f.Close()
		return nil, err
	}
	return s, nil
}

func (s *segment) load(f *os.File, filterRoom int64) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	footer := make([]byte, footerLen)
	body := info.Size() - int64(footerLen)
	if _, err := f.ReadAt(footer, body); err != nil || !bytes.HasSuffix(footer, []byte(magic)) {
		return errDamaged
	}
	var counts [4]int64
	for i := range counts {
		counts[i] = int64(min(le.Uint64(footer[8*i:]), uint64(body)))
	}
	entries, buckets, packs, filter := counts[0]*entryLen, counts[1]*bucketLen, counts[2]*idLen, counts[3]*8
	if entries+buckets+packs+filter != body || buckets == 0 || filter == 0 || counts[1] > maxBuckets || counts[2] > format.MaxPacks {
		return errDamaged
	}
	directory, err := readChecked(f, entries, buckets+packs, le.Uint32(footer[32:]))
	if err != nil {
		return err
	}
	s.count, s.buckets = counts[0], directory[:buckets]
	for id := range slices.Chunk(directory[buckets:], int(idLen)) {
		s.packs = append(s.packs, format.PackID(id))
	}
	if filter <= filterRoom {
		s.filter, err = readChecked(f, body-filter, filter, le.Uint32(footer[36:]))
	}
	return err
}

func readChecked(f io.ReaderAt, offset, length int64, sum uint32) ([]byte, error) {
	data := make([]byte, length)
	if _, err := f.ReadAt(data, offset); err != nil || format.Checksum(data) != sum {
		return nil, errDamaged
	}
	return data, nil
}

func (s *segment) mayHold(k *key) bool {
	if s.filter == nil {
		return true
	}
	want := k.filterBits()
	return le.Uint64(s.filter[8*k.among(len(s.filter)/8):])&want == want
}

// bucket returns where the nth bucket lies, and its checksum.
func (s *segment) bucket(n int) (offset, length int64, sum uint32) {
	var start int64
	if n > 0 {
		start = int64(le.Uint64(s.buckets[(n-1)*bucketLen:]))
	}
	end := int64(le.Uint64(s.buckets[n*bucketLen:]))
	if start < 0 || end < start || end > s.count {
		s.damaged.Store(true)
		return 0, 0, 0
	}
	return start * entryLen, (end - start) * entryLen, le.Uint32(s.buckets[n*bucketLen+8:])
}

var bucketBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (s *segment) find(places []format.Place, k *key) []format.Place {
	offset, length, sum := s.bucket(k.among(len(s.buckets) / bucketLen))
	if length == 0 {
		return places
	}
	buffer := bucketBuffers.Get().(*[]byte)
	defer bucketBuffers.Put(buffer)
	*buffer = slices.Grow((*buffer)[:0], int(length))[:length]
	if _, err := s.file.ReadAt(*buffer, offset); err != nil || format.Checksum(*buffer) != sum {
		s.damaged.Store(true)
		return places
	}
	for raw := *buffer; len(raw) > 0; raw = raw[entryLen:] {
		if raw[7] != k[7] || key(raw) != *k {
			continue
		}
		e := parseEntry(raw)
		if size := eris.BlockSize(1) << (e.place >> 27); int64(e.pack) < int64(len(s.packs)) && size.Valid() {
			places = append(places, format.Place{Pack: s.packs[e.pack], Offset: e.place & (1<<27 - 1), Size: size})
		}
	}
	return places
}

// A segmentWriter takes entries in order.
type segmentWriter struct {
	out      *bufio.Writer // keeps its first error
	count    int64
	nBuckets int
	buckets  []byte
	filter   []byte
	bucket   []byte // the entries of the one that is open
}

func (w *segmentWriter) add(e *entry) {
	w.closeBuckets(e.key.among(w.nBuckets))
	w.bucket = le.AppendUint32(le.AppendUint32(append(w.bucket, e.key[:]...), e.pack), e.place)
	w.count++
	word := w.filter[8*e.key.among(len(w.filter)/8):]
	le.PutUint64(word, le.Uint64(word)|e.key.filterBits())
}

// closeBuckets ends the buckets before the nth.
func (w *segmentWriter) closeBuckets(n int) {
	for len(w.buckets) < n*bucketLen {
		w.buckets = le.AppendUint32(le.AppendUint64(w.buckets, uint64(w.count)), format.Checksum(w.bucket))
		_, _ = w.out.Write(w.bucket)
		w.bucket = w.bucket[:0]
	}
}

func writeSegment(to io.Writer, packs []format.PackID, most int64, fill func(*segmentWriter) error) error {
	w := &segmentWriter{
		out:      bufio.NewWriterSize(to, int(min(most*entryLen+4096, 256<<10))),
		nBuckets: int(min(most/entriesPerBucket+1, maxBuckets)),
		filter:   make([]byte, min(8*(most/entriesPerWord+1), filterBudget)),
	}
	if err := fill(w); err != nil {
		return err
	}
	w.closeBuckets(w.nBuckets)
	directory := w.buckets
	for _, id := range packs {
		directory = append(directory, id[:]...)
	}
	var footer []byte
	for _, n := range []int64{w.count, int64(w.nBuckets), int64(len(packs)), int64(len(w.filter) / 8)} {
		footer = le.AppendUint64(footer, uint64(n))
	}
	footer = le.AppendUint32(le.AppendUint32(footer, format.Checksum(directory)), format.Checksum(w.filter))
	for _, part := range [][]byte{directory, w.filter, footer, []byte(magic)} {
		_, _ = w.out.Write(part)
	}
	return w.out.Flush()
}

func writeTemporary(packs []format.PackID, most, filterRoom int64, fill func(*segmentWriter) error) (*segment, error) {
	file, err := spool.New()
	if err != nil {
		return nil, err
	}
	s := &segment{file: file}
	err = writeSegment(file, packs, most, fill)
	if err == nil {
		err = s.load(file.File, filterRoom)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return s, nil
}
