//go:build unix

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/internal/mount/changes"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/storeset"
)

// commit changes the file f0 of some archive, and commits that in one of the three ways.
func (m *model) commit(u *modelUser) bool {
	base, found := m.source(u, func(c *modelContent) bool { return c.kind == archiveContent })
	if !found || runtime.GOOS != "linux" {
		return false
	}
	made := modelContent{kind: archiveContent, sample: m.noise(1 + m.IntN(2_000)), base: base.content}
	args := []string{"commit", m.edit(base, made.sample)}
	to := m.targets(u)
	switch {
	case m.oneIn(4):
		made.base = nil
		m.create(u, to, made, append(args, "--full")...)
	case m.oneIn(3):
		m.create(u, to, made, append(args, "--copy-base")...)
	case slices.Contains(to, base.store):
		m.create(u, []*modelStore{base.store}, made, args...)
	default:
		m.commitWithoutBase(u, base, to[0], made, args)
	}
	return true
}

// commitWithoutBase demands that the result can still be completed after the user has
// forgotten the base and cleaned up.
func (m *model) commitWithoutBase(u *modelUser, base claim, to *modelStore, made modelContent, args []string) {
	o := m.write(u, []*modelStore{to}, false, append(args, "--store", to.spec())...)
	c := m.learn(o.stdout, made)
	u.recorded[c] = true
	if u.recorded[base.content] {
		m.mustForget(u, u.mayHaveForgotten[base.content], base.content.ref)
		delete(u.recorded, base.content)
		m.release(u, func(cl claim) bool { return cl.user == u && cl.content == base.content })
	}
	m.collect(u, to)
	m.copyTo(u, claim{content: c, store: to}, to)
}

// edit returns a folder such as a writable mount leaves after f0 was written.
func (m *model) edit(base claim, data []byte) string {
	ctx, name := m.t.Context(), fmt.Sprint("changes", len(m.script))
	m.script = append(m.script, fmt.Sprintf("# erisfs mount --writable %s M --store %s --changes %s; write M/f0", base.content.ref, base.store.path, name))
	r := repository.At(filepath.Join(m.dir, "nobody"), storeset.Options{URLs: []string{filepath.Join(m.dir, base.store.path)}})
	content, err := r.Open(ctx, m.values[strings.TrimPrefix(base.content.ref, "$")])
	m.noError(err)
	defer content.Close()
	tree, err := content.Tree(ctx, false)
	m.noError(err)
	folder, err := changes.Create(filepath.Join(m.dir, name))
	m.noError(err)
	unlock, err := folder.Lock(ctx)
	m.noError(err)
	defer unlock()
	m.noError(folder.Start(ctx, changes.Record{Base: changes.Base{Capability: content.Capability}, Stores: r.Stores, Overlay: changes.FUSE}, tree))
	m.noError(os.WriteFile(filepath.Join(folder.Upper(), "f0"), data, 0o644))
	return name
}
