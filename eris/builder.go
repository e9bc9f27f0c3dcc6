package eris

// builder grows a tree from the left, holding one open node for each level.
type builder struct {
	scheme *scheme
	levels []openLevel
	sealed []Block // finished nodes that have yet to be put
}

type openLevel struct {
	entries []entry
	parents int64 // nodes made from this level so far
}

// add appends a block to a level.
func (b *builder) add(level uint8, e entry) {
	if int(level) == len(b.levels) {
		b.levels = append(b.levels, openLevel{})
	}
	l := &b.levels[level]
	if l.entries = append(l.entries, e); int64(len(l.entries)) == b.scheme.arity() {
		b.close(level)
	}
}

// close gathers what a level holds into a node on the next.
func (b *builder) close(level uint8) {
	l := &b.levels[level]
	e, block := b.scheme.sealNode(l.entries, position{level + 1, l.parents})
	l.entries, l.parents = l.entries[:0], l.parents+1
	b.sealed = append(b.sealed, block)
	b.add(level+1, e)
}

// finish closes the open nodes and returns the root.
func (b *builder) finish() (root entry, level uint8) {
	for ; ; level++ {
		open := b.levels[level].entries
		if int(level) == len(b.levels)-1 && len(open) == 1 {
			return open[0], level
		}
		if len(open) > 0 {
			b.close(level)
		}
	}
}

// take hands over the nodes that were finished since the last call.
func (b *builder) take() []Block {
	sealed := b.sealed
	b.sealed = nil
	return sealed
}
