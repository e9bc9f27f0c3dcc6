//go:build unix

package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

func holdNames(stores []*modelStore) bool {
	return !slices.ContainsFunc(stores, func(s *modelStore) bool { return !s.kind.holdsNames })
}

func (m *model) newName(u *modelUser) *modelName {
	n := &modelName{label: fmt.Sprint("site", len(m.names)+1), writer: u, freed: map[int]bool{}}
	n.readKey = m.assign("read", m.must(u, "name", "new", n.label))
	n.verifyKey = m.assign("verify", m.must(u, "name", "share", n.label, "--level", "verify"))
	m.names, u.seen[n] = append(m.names, n), 0
	return n
}

// mayThin notes that a user has copied a name to a store, or cleaned that up.
func (u *modelUser) mayThin(n *modelName, s *modelStore) {
	if n.writer != u && len(u.forgotten[n]) > 0 {
		s.thinned[n] = true
	}
}

// received notes that a user has written the revisions of a name from first to last.
func (m *model) received(u *modelUser, n *modelName, s *modelStore, first, last int) {
	for revision := first; revision <= last; revision++ {
		if !n.freed[revision] && !slices.Contains(u.forgotten[n], revision) {
			m.addClaim(claim{user: u, store: s, name: n, revision: revision})
		}
	}
	u.mayThin(n, s)
	s.heads[n], u.seen[n] = max(s.heads[n], last), max(u.seen[n], last)
	if !n.freed[last] && !slices.Contains(u.forgotten[n], last) {
		m.checkReads(n.revisions[last-1], fmt.Sprint(n.readKey, "@", last), s)
	}
}

// publish appends a revision to the user's name, in a store that is up to date and perhaps in others.
func (m *model) publish(u *modelUser) bool {
	from, found := m.source(u, readable)
	if !found {
		return false
	}
	to := m.targetsReaching(u, from.store)
	if !holdNames(to) {
		return false
	}
	var n *modelName
	if i := slices.IndexFunc(m.names, func(n *modelName) bool { return n.writer == u }); i >= 0 {
		n = m.names[i]
	} else {
		n = m.newName(u)
	}
	if len(n.revisions) > 0 {
		current := pick(m, those(m.stores, func(s *modelStore) bool { return s.heads[n] == len(n.revisions) && m.holdsWhole(u, n, s) }))
		if !slices.Contains(to, current) {
			to = append(to, current)
		}
	}

	o := m.write(u, to, false, append([]string{"name", "publish", n.label, from.content.ref}, storeArgs("--store", to...)...)...)
	number, err := strconv.Atoi(strings.TrimSpace(o.stdout))
	m.noError(err)
	// A run that failed may have published too.
	if added := number - len(n.revisions); added != 1 && added != 2 {
		m.fail("revision %d follows revision %d", number, len(n.revisions))
	}
	for len(n.revisions) < number {
		n.revisions = append(n.revisions, from.content)
	}
	for _, s := range to {
		m.received(u, n, s, s.heads[n]+1, number)
	}
	return true
}

// copyName mirrors a name with its read or its verify key.
func (m *model) copyName(u *modelUser) bool {
	whole := those(m.claims, func(c claim) bool {
		return c.name != nil && m.showsWhole(c.user, c.name, c.store) && c.store.heads[c.name] >= u.seen[c.name]
	})
	if len(whole) == 0 {
		return false
	}
	from, to := pick(m, whole), m.targets(u)
	n, head := from.name, from.store.heads[from.name]
	if slices.Contains(to, from.store) || !holdNames(to) || slices.ContainsFunc(to, func(s *modelStore) bool { return s.heads[n] > head }) {
		return false
	}
	key := pick(m, []string{n.readKey, n.verifyKey})
	m.write(u, to, false, append([]string{"copy", key, "--store", from.store.spec()}, storeArgs("--to", to...)...)...)
	for _, s := range to {
		m.received(u, n, s, 1, head)
	}
	return true
}

// forgetRevisions gives up old revisions of a name: for everyone if the user writes it, and else for the user alone.
func (m *model) forgetRevisions(u *modelUser) bool {
	held := those(m.claims, func(c claim) bool { return c.user == u && c.name != nil && c.revision > 1 })
	if len(held) == 0 {
		return false
	}
	chosen := pick(m, held)
	n, newest := chosen.name, chosen.revision
	last := 1 + m.IntN(newest-1)
	first := last
	if n.writer != u || m.oneIn(2) {
		m.must(u, "forget", fmt.Sprint(n.readKey, "@", last))
	} else {
		first = 1
		m.must(u, "forget", n.label, "--keep-last", strconv.Itoa(len(n.revisions)-last))
	}
	// It reads the name, and so may see what others have added to the user's stores.
	for _, s := range m.stores {
		if s.writers[u] {
			u.seen[n] = max(u.seen[n], s.heads[n])
		}
	}
	for revision := first; revision <= last; revision++ {
		u.forgotten[n] = append(u.forgotten[n], revision)
		u.mayHaveForgotten[n.revisions[revision-1]] = true
		if n.writer == u {
			n.freed[revision] = true
		}
	}
	m.release(u, func(c claim) bool {
		if c.name != nil {
			return c.name == n && (n.freed[c.revision] || c.user == u && slices.Contains(u.forgotten[n], c.revision))
		}
		// What the user packed for those revisions goes with them, but not from a store that the name is not in.
		return c.user == u && slices.Contains(n.revisions[first-1:last], c.content) && (c.store.heads[n] > 0 || c.store.owner == u)
	})
	return true
}

func (m *model) forgetName(u *modelUser) bool {
	known := those(m.names, u.knows)
	if len(known) == 0 {
		return false
	}
	n := pick(m, known)
	// A gc that was given the key and failed may not have come to record it.
	m.mustForget(u, n.writer != u, n.verifyKey, "--force")
	if n.writer == u {
		n.writer = nil
	}
	delete(u.seen, n)
	delete(u.forgotten, n)
	m.release(u, func(c claim) bool { return c.user == u && c.name == n })
	return true
}
