//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// An operation runs commands as a user, and brings the account up to date. It reports false,
// having done nothing, if the state gives it nothing to work on.
type operation struct {
	name   string
	weight int
	do     func(*model, *modelUser) bool
}

// Every command that stores or deletes blocks has a row here.
var operations = []operation{
	{"pack", 4, (*model).pack},
	{"thin update", 6, (*model).thinUpdate},
	{"quick update", 2, (*model).quickUpdate},
	{"commit", 3, (*model).commit},
	{"upload", 1, (*model).upload},
	{"encode", 2, (*model).encode},
	{"convert", 2, (*model).convert},
	{"verify-cap", 3, (*model).verifyCap},
	{"copy", 5, (*model).copy},
	{"copy --raw", 5, (*model).copyRaw},
	{"forget", 7, (*model).forget},
	{"name publish", 6, (*model).publish},
	{"publish", 2, (*model).publishFiles},
	{"publish a CAP", 2, (*model).publishCAP},
	{"publish --name", 5, (*model).publishVersion},
	{"copy a name", 4, (*model).copyName},
	{"forget revisions", 5, (*model).forgetRevisions},
	{"forget a name", 1, (*model).forgetName},
	{"gc", 5, (*model).gc},
	{"repack", 3, (*model).repack},
	{"move a store", 1, (*model).moveStore},
}

// A storeKind is a layout of store, and how a command line asks for it.
type storeKind struct {
	extension, query     string
	holdsNames, collects bool
}

// Every layout has a row here. The first is that of a default store.
var storeKinds = []storeKind{
	{holdsNames: true, collects: true},
	{query: "?layout=flat", holdsNames: true, collects: true},
	{query: "?layout=nested", holdsNames: true, collects: true},
	{query: "?layout=packed", holdsNames: true, collects: true},
	{extension: ".cbor"},
	{query: "?layout=packed", holdsNames: true, collects: true},
	{extension: ".erispack", holdsNames: true},
}

// attempt runs a command, and now and then fails one of its calls to a store. Without such a
// fault the command must succeed, unless mayFail is set.
func (m *model) attempt(u *modelUser, mayFail bool, args ...string) outcome {
	var failAt int64
	if m.oneIn(4) {
		failAt = 1 + m.Int64N(2<<m.IntN(6))
	}
	o := m.try(u, failAt, args...)
	if !o.ok && !o.faulted && !mayFail {
		m.fail("the last step had no reason to fail:\n%s", o.stderr)
	}
	return o
}

// write is attempt for a command that writes to stores. After a fault it must be able to finish the work.
func (m *model) write(u *modelUser, to []*modelStore, mayFail bool, args ...string) outcome {
	for _, s := range to {
		s.writers[u] = true
	}
	o := m.attempt(u, mayFail, args...)
	if !o.ok && o.faulted {
		m.check()
		o = m.try(u, 0, args...)
	}
	if !o.ok && !mayFail {
		m.fail("the last step could not finish the work:\n%s", o.stderr)
	}
	return o
}

// targets picks a store or two that the user may write to, beside those given.
func (m *model) targets(u *modelUser, given ...*modelStore) []*modelStore {
	for len(given) == 0 || len(given) < 3 && m.oneIn(3) {
		if s := pick(m, m.stores); s.writableBy(u) && !slices.Contains(given, s) {
			given = append(given, s)
		}
	}
	return given
}

func (s *modelStore) writableBy(u *modelUser) bool { return s.owner == nil || s.owner == u }

func storeArgs(flag string, stores ...*modelStore) (args []string) {
	for _, s := range stores {
		args = append(args, flag, s.spec())
	}
	return args
}

// source picks whole content, anyone's, with a store that holds it and that the user may write to.
func (m *model) source(u *modelUser, suits func(*modelContent) bool) (claim, bool) {
	found := those(m.claims, func(c claim) bool {
		return c.content != nil && !c.raw && c.store.writableBy(u) && suits(c.content)
	})
	// Users mostly work with their own content.
	if own := those(found, func(c claim) bool { return c.user == u }); len(own) > 0 && !m.oneIn(3) {
		found = own
	}
	if len(found) == 0 {
		return claim{}, false
	}
	return pick(m, found), true
}

// targetsReaching picks stores for a command that reads from those it writes to, and from the default store.
func (m *model) targetsReaching(u *modelUser, from *modelStore) []*modelStore {
	if from.owner == u {
		return m.targets(u)
	}
	return m.targets(u, from)
}

func anyContent(*modelContent) bool { return true }

func readable(c *modelContent) bool { return c.kind != verifyCapContent }

// tree writes a tree of shared files and a new one, and returns the arguments that pack it.
func (m *model) tree() (args []string, sample []byte) {
	dir := fmt.Sprint("tree", len(m.script))
	sample = pick(m, m.files)
	if !m.oneIn(4) {
		sample = m.noise(1 + m.IntN(2_000))
	}
	path := m.input(dir+"/f0", sample)
	for range 1 + m.IntN(3) {
		i := m.IntN(len(m.files))
		m.input(fmt.Sprint(dir, "/sub/f", i), m.files[i])
	}
	return []string{"pack", filepath.Dir(path), "--level", "1", "--encoding", pick(m, []string{"erisx2", "eris"})}, sample
}

func (m *model) pack(u *modelUser) bool {
	args, sample := m.tree()
	made := modelContent{kind: archiveContent, sample: sample}
	if m.oneIn(4) {
		args, made.kind = []string{"pack", args[1], "--format", "eris-fs"}, erisFSContent
	} else {
		args = append(args, "--mtime", "@0")
	}
	m.create(u, m.targets(u), made, args...)
	return true
}

// create runs a command that writes new content and prints its URN.
func (m *model) create(u *modelUser, to []*modelStore, made modelContent, args ...string) {
	o := m.write(u, to, false, append(args, storeArgs("--store", to...)...)...)
	m.stored(u, m.learn(o.stdout, made), to)
}

func (m *model) thinUpdate(u *modelUser) bool {
	base, found := m.source(u, func(c *modelContent) bool { return c.kind == archiveContent })
	if !found {
		return false
	}
	args, sample := m.tree()
	args = append(args, "--mtime", "@0", "--base", base.content.ref)
	if len(m.script)%2 == 0 {
		args = append(args, "--startup", m.input("startup-list", []byte("sub/\nf0\n")))
	}
	to := m.targetsReaching(u, base.store)
	if m.oneIn(3) {
		to, args = m.targets(u), append(args, "--from", base.store.spec())
	}
	m.create(u, to, modelContent{kind: archiveContent, sample: sample, base: base.content}, args...)
	return true
}

// upload packs through a server, which runs for this step alone.
func (m *model) upload(u *modelUser) bool {
	s := pick(m, m.stores)
	if s.owner != nil || !s.kind.collects {
		return false
	}
	token := m.input("token", []byte("a-token-of-some-length"))
	url, stop := m.serve("--store", s.spec(), "--token-file", token)
	args, sample := m.tree()
	urn := m.must(u, append(args, "--mtime", "@0", "--store", url, "--token-file", token, "--cache-size", "0")...)
	c := m.learn(urn, modelContent{kind: archiveContent, sample: sample})
	stop()
	s.writers[u], s.served = true, true
	m.stored(u, c, []*modelStore{s})
	return true
}

func (m *model) encode(u *modelUser) bool {
	// Small ERIS-FS files and these share blocks, if they are encoded alike.
	made := modelContent{kind: plainContent, sample: pick(m, m.files)}
	flags := pick(m, [][]string{{"--encoding", "eris"}, {"--block-size", "1k"}, {"--encoding", "erisx"}, nil})
	m.create(u, m.targets(u), made, append([]string{"encode", m.input(fmt.Sprint("file", len(m.script)), made.sample)}, flags...)...)
	return true
}

func (m *model) convert(u *modelUser) bool {
	from, found := m.source(u, readable)
	if !found {
		return false
	}
	encoding := pick(m, []string{"erisx2", "eris"})
	m.create(u, m.targetsReaching(u, from.store), *from.content, "convert", from.content.ref, "--encoding", encoding)
	return true
}

// verifyCap may be given stores that lack the content. It must then refuse, or complete them.
func (m *model) verifyCap(u *modelUser) bool {
	from, found := m.source(u, readable)
	if !found {
		return false
	}
	to := []*modelStore{from.store}
	if m.oneIn(2) {
		to = m.targetsReaching(u, from.store)
	}
	mayLack := len(to) > 1 || to[0] != from.store
	o := m.write(u, to, mayLack, append([]string{"verify-cap", from.content.ref}, storeArgs("--store", to...)...)...)
	if o.ok {
		m.stored(u, m.learn(o.stdout, modelContent{kind: verifyCapContent}), to)
	}
	return true
}

func (m *model) copy(u *modelUser) bool {
	from, found := m.source(u, anyContent)
	to := m.targets(u)
	if !found || slices.Contains(to, from.store) {
		return false
	}
	m.copyTo(u, from, to...)
	return true
}

func (m *model) copyTo(u *modelUser, from claim, to ...*modelStore) {
	m.write(u, to, false, append([]string{"copy", from.content.ref, "--store", from.store.spec()}, storeArgs("--to", to...)...)...)
	m.stored(u, from.content, to)
}

// copyRaw copies only the content's own blocks. If the rest is there already, all of it is to be kept.
func (m *model) copyRaw(u *modelUser) bool {
	// Of content that it has recorded, a catalogue knows already that it points to more.
	unrecorded := !m.oneIn(3)
	from, found := m.source(u, func(c *modelContent) bool {
		return (c.base != nil || c.kind == erisFSContent) && (!unrecorded || !u.recorded[c])
	})
	to := m.targets(u)[0]
	if !found || to == from.store {
		return false
	}
	base := slices.IndexFunc(m.claims, func(c claim) bool { return c.content != nil && c.content == from.content.base && !c.raw })
	if base >= 0 && m.claims[base].store != to && !m.oneIn(3) {
		m.copyTo(u, m.claims[base], to)
	}
	m.write(u, []*modelStore{to}, false, "copy", from.content.ref, "--raw", "--store", from.store.spec(), "--to", to.spec())
	whole := m.audit("verify", from.content.ref, "--store", to.spec()).ok
	u.recorded[from.content] = true
	m.addClaim(claim{user: u, store: to, content: from.content, raw: !whole})
	if u.recorded[from.content.base] && m.oneIn(2) {
		m.forgetContent(u, from.content.base)
	}
	return true
}

func (m *model) forget(u *modelUser) bool {
	recorded := those(m.contents, func(c *modelContent) bool { return u.recorded[c] })
	if len(recorded) == 0 {
		return false
	}
	// The older is the likelier to be a base.
	m.forgetContent(u, recorded[min(m.IntN(len(recorded)), m.IntN(len(recorded)))])
	return true
}

func (m *model) forgetContent(u *modelUser, c *modelContent) {
	m.mustForget(u, u.mayHaveForgotten[c], c.ref)
	delete(u.recorded, c)
	m.release(u, func(cl claim) bool { return cl.user == u && cl.content == c })
}

func (m *model) mustForget(u *modelUser, mayBeUnknown bool, args ...string) {
	o := m.try(u, 0, append([]string{"forget"}, args...)...)
	if excused := mayBeUnknown && strings.Contains(o.stderr, "not in the catalogue"); !o.ok && !excused {
		m.fail("the last step had no reason to fail:\n%s", o.stderr)
	}
}

// release drops claims. Mostly the user then cleans up where they were, which is when a wrong
// idea of what is still needed does its harm.
func (m *model) release(u *modelUser, drop func(claim) bool) {
	dropped := those(m.claims, drop)
	m.claims = slices.DeleteFunc(m.claims, drop)
	for _, s := range m.stores {
		if slices.ContainsFunc(dropped, func(c claim) bool { return c.store == s }) && s.writableBy(u) && !m.oneIn(4) {
			m.collect(u, s)
		}
	}
}

type gcCounts struct {
	Kept, Unwanted struct{ Blocks int }
}

func (m *model) parseGC(printed string) gcCounts {
	var report struct{ Stores []gcCounts }
	m.noError(json.Unmarshal([]byte(printed), &report))
	return report.Stores[0]
}

func (m *model) gc(u *modelUser) bool { return m.collect(u, m.targets(u)[0]) }

// collect runs gc either with no argument, when it must refuse sooner than take what others have
// written, or with a capability for each of their claims, when it has no such reason to refuse.
func (m *model) collect(u *modelUser, s *modelStore) bool {
	if !s.kind.collects || len(s.writers) == 0 {
		return false
	}
	args := []string{"gc", "--yes", "--json", "--store", s.spec()}
	mayRefuse := u.mayBeStuck || len(u.recorded) == 0 && !s.writers[u]
	for _, n := range m.names {
		// The revisions of a forgotten name stay, without their blocks.
		mayRefuse = mayRefuse || s.heads[n] > 0 && !slices.ContainsFunc(m.users, func(u *modelUser) bool { return m.showsWhole(u, n, s) })
	}
	shared := len(s.writers) > 1 || s.served || !s.writers[u]
	if m.oneIn(4) || !shared && m.oneIn(2) {
		mayRefuse = mayRefuse || shared
	} else {
		// Without --force it may still refuse a name that someone has forgotten.
		if m.oneIn(3) {
			mayRefuse = mayRefuse || shared
		} else {
			args = append(args, "--force")
		}
		for _, c := range those(m.claims, func(c claim) bool { return c.store == s && c.user != u }) {
			keep := c.capability()
			if c.name != nil {
				// This reads the name: the catalogue learns of it, and a rollback is refused.
				keep = c.name.verifyKey
				mayRefuse = mayRefuse || u.seen[c.name] > s.heads[c.name]
				u.seen[c.name] = max(u.seen[c.name], s.heads[c.name])
			}
			if !slices.Contains(args, keep) {
				args = append(args, keep)
			}
			mayRefuse = mayRefuse || c.raw
		}
	}

	for _, n := range m.names {
		if !slices.Contains(args, n.verifyKey) {
			u.mayThin(n, s)
		}
	}

	before := m.list(s.path)
	o := m.attempt(u, mayRefuse, args...)
	switch {
	case o.ok && m.parseGC(o.stdout).Unwanted.Blocks > 0:
		m.counts[countDeletions]++
	case !o.ok && !o.faulted:
		m.counts[countRefusals]++
		if m.list(s.path) != before {
			m.fail("gc refused, but changed %s", s.path)
		}
	}
	m.check()
	return true
}

// moveStore renames a store, perhaps to where another one was. No catalogue is told.
func (m *model) moveStore(*modelUser) bool {
	s := pick(m, m.stores)
	if _, err := os.Stat(s.path); err != nil || s.owner != nil {
		return false
	}
	from, to := s.path, m.vacant+s.kind.extension
	m.script = append(m.script, fmt.Sprint("mv ", from, " ", to))
	m.noError(os.Rename(from, to))
	s.path, m.vacant = to, from[:len(from)-len(s.kind.extension)]
	for u := range s.writers {
		u.mayBeStuck = true
	}
	return true
}
