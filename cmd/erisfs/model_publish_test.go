//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"slices"
)

// site picks a store that publish can write to.
func (m *model) site(u *modelUser) (*modelStore, bool) {
	s := m.targets(u)[0]
	return s, s.kind.holdsNames
}

// publishArgs writes a tree, and returns the arguments that publish it.
func (m *model) publishArgs(to *modelStore) (args []string, sample []byte) {
	args, sample = m.tree()
	args[0] = "publish"
	// A private secret is random, so a run with one could not be repeated.
	return append(args, "--mtime", "@0", "--convergent", "--to", to.spec()), sample
}

func (m *model) publishFiles(u *modelUser) bool {
	s, ok := m.site(u)
	if !ok {
		return false
	}
	args, sample := m.publishArgs(s)
	o := m.write(u, []*modelStore{s}, false, args...)
	m.stored(u, m.learn(o.stdout, modelContent{kind: archiveContent, sample: sample}), []*modelStore{s})
	return true
}

func (m *model) publishCAP(u *modelUser) bool {
	from, found := m.source(u, readable)
	s, ok := m.site(u)
	if !found || !ok {
		return false
	}
	m.write(u, []*modelStore{s}, false, "publish", from.content.ref, "--store", from.store.spec(), "--to", s.spec())
	m.stored(u, from.content, []*modelStore{s})
	return true
}

// publishVersion packs a tree as the next revision of the user's name, mostly as a thin update.
func (m *model) publishVersion(u *modelUser) bool {
	s, ok := m.site(u)
	if !ok {
		return false
	}
	var n *modelName
	if i := slices.IndexFunc(m.names, func(n *modelName) bool { return n.writer == u }); i >= 0 {
		n = m.names[i]
	} else {
		n = m.newName(u)
	}
	if len(n.revisions) > 0 {
		s = pick(m, those(m.stores, func(s *modelStore) bool { return s.heads[n] == len(n.revisions) && m.holdsWhole(u, n, s) }))
	}
	args, sample := m.publishArgs(s)
	args = append(args, "--name", n.label)
	if m.oneIn(4) {
		args = append(args, "--full")
	}
	m.write(u, []*modelStore{s}, false, args...)

	// A run that failed may have published too.
	logArgs := []string{"name", "log", n.readKey, "--store", s.spec(), "--json"}
	var log []struct{ URN string }
	m.noError(json.Unmarshal([]byte(m.mustAudit("the name was just published", logArgs...)), &log))
	if added := len(log) - len(n.revisions); added != 1 && added != 2 {
		m.fail("revision %d follows revision %d", len(log), len(n.revisions))
	}
	for i := len(n.revisions); i < len(log); i++ {
		m.script = append(m.script, fmt.Sprintf("%s | jq -r '.[%d].urn'", commandLine(auditor, logArgs), i))
		c := m.learn(log[i].URN, modelContent{kind: archiveContent, sample: sample})
		n.revisions = append(n.revisions, c)
		m.stored(u, c, []*modelStore{s})
	}
	m.received(u, n, s, s.heads[n]+1, len(log))
	return true
}
