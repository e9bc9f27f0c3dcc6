package eris

// builder builds a tree from its leaves in order, holding one unfinished node for each level.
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
	l.entries = append(l.entries, e)
	if int64(len(l.entries)) == b.scheme.arity() {
		b.close(level)
	}
}

// close makes a node of a level's entries, and adds it to the level above.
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
