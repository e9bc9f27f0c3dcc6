package archive

const (
	// Between small files, a cut comes before an entry whose path has the least
	// hash within cutRadius of tar on either side. That gives segments of fairly
	// even length, and an edit moves no cut further away than that.
	cutRadius = 512 << 10
	// largeFile is the size from which a file's data has segments of its own.
	largeFile = 1 << 20
	// Within a large file, a cut comes where a rolling hash of the last 64 bytes
	// has its top gearBits clear, but not within gearSkip of the last one.
	gearSkip, gearBits = 1 << 20, 20
)

// cutter does content-defined chunking: it cuts the tar into segments at points
// that depend only on nearby content, so that an edit changes few segments.
type cutter struct {
	to     *framer
	offset int64
	// candidates are the entries within cutRadius whose hash is less than that of
	// every later entry. The first of them has the least.
	candidates []candidate
	// held buffers the tar from the first candidate on, while a cut may still come before it.
	held    []byte
	holding bool

	// large is set while the data of a large file is being written.
	large    bool
	sinceCut int
	gear     uint64
}

type candidate struct {
	offset int64
	hash   uint64
}

// entry says that the header of a path comes next.
func (c *cutter) entry(path string) {
	hash := hashString(path)
	for len(c.candidates) > 0 && c.offset-c.candidates[0].offset >= cutRadius {
		c.candidates = c.candidates[1:]
	}
	for len(c.candidates) > 0 && c.candidates[len(c.candidates)-1].hash >= hash {
		c.candidates = c.candidates[:len(c.candidates)-1]
	}
	if len(c.candidates) == 0 {
		c.release()
		c.holding = c.offset >= cutRadius
	}
	c.candidates = append(c.candidates, candidate{c.offset, hash})
}

func (c *cutter) release() {
	c.to.write(c.held)
	c.held, c.holding = c.held[:0], false
}

func (c *cutter) write(p []byte) {
	c.offset += int64(len(p))
	switch {
	case c.large:
		c.writeLarge(p)
	case !c.holding:
		c.to.write(p)
	case len(c.held)+len(p) < cutRadius:
		c.held = append(c.held, p...)
	default:
		c.to.end(maybePad(c.candidates[0].hash))
		c.release()
		c.to.write(p)
	}
}

// startLarge puts the data that follows on a block boundary, so that it gives
// the same blocks wherever it stands.
func (c *cutter) startLarge() {
	c.release()
	c.to.end(alwaysPad)
	c.large, c.sinceCut, c.gear = true, 0, 0
}

// endLarge starts over as at the beginning of the tar.
func (c *cutter) endLarge() {
	c.to.end(boundary{})
	c.large, c.offset, c.candidates = false, 0, nil
}

func (c *cutter) writeLarge(p []byte) {
	for len(p) > 0 {
		n, found := min(len(p), gearSkip-c.sinceCut), false
		c.sinceCut += n
		if n == 0 {
			n, found = c.roll(p)
		}
		c.to.write(p[:n])
		p = p[n:]
		if found {
			c.to.end(maybePad(c.gear))
			c.sinceCut, c.gear = 0, 0
		}
	}
}

// roll takes bytes into the rolling hash, up to a cut if there is one.
func (c *cutter) roll(p []byte) (n int, found bool) {
	hash := c.gear
	for i, b := range p {
		hash = hash<<1 + gearTable[b]
		if hash < 1<<(64-gearBits) {
			c.gear = hash
			return i + 1, true
		}
	}
	c.gear = hash
	return len(p), false
}

var gearTable = func() (table [256]uint64) {
	for i := range table {
		table[i] = mix(uint64(i))
	}
	return table
}()

// hashString is FNV-1a, mixed.
func hashString(s string) uint64 {
	hash := uint64(0xcbf29ce484222325)
	for i := range len(s) {
		hash = (hash ^ uint64(s[i])) * 0x100000001b3
	}
	return mix(hash)
}

// mix is one step of SplitMix64.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
