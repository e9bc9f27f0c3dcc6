//go:build unix

package main

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A model is the account of one run.
type model struct {
	*shell
	*rand.Rand
	users    []*modelUser
	stores   []*modelStore
	contents []*modelContent
	names    []*modelName
	claims   []claim
	// choices holds each operation as many times as it is likely.
	choices []operation
	// files are what trees are made of, so that trees share data.
	files [][]byte
	// vacant is the path that the next store to move goes to.
	vacant string
}

type modelUser struct {
	home string
	// recorded holds the content that the user has stored and not forgotten.
	recorded map[*modelContent]bool
	// mayHaveForgotten holds the content of revisions that the user has forgotten.
	mayHaveForgotten map[*modelContent]bool
	// seen holds the newest revision seen of each name that the user has not forgotten.
	seen map[*modelName]int
	// forgotten holds the revisions that the user has given up of names that others write.
	forgotten map[*modelName][]int
	// mayBeStuck means that the catalogue points to a store that has moved. gc may then
	// stop, since it cannot tell what the content there needs.
	mayBeStuck bool
}

func (u *modelUser) knows(n *modelName) bool {
	_, known := u.seen[n]
	return known
}

type modelStore struct {
	path string
	kind storeKind
	// owner is the user whose default store it is, if any. Only they write to it.
	owner *modelUser
	// writers holds all who have tried to write to it.
	writers map[*modelUser]bool
	// served means that it has taken uploads, of which it cannot know whose they are.
	served bool
	// heads holds the newest revision that it has of each name.
	heads map[*modelName]int
	// thinned holds the names of which a reader may have freed or left out revisions here.
	// Nothing tells other readers of that, so the whole name need not verify.
	thinned map[*modelName]bool
	// verified holds the command lines that have passed since its files were as listed.
	verified map[string]bool
	listing  string
}

func (s *modelStore) spec() string { return s.path + s.kind.query }

type contentKind int

const (
	archiveContent contentKind = iota
	erisFSContent
	plainContent
	verifyCapContent
)

type modelContent struct {
	// ref is the shell variable that holds its URN.
	ref  string
	kind contentKind
	// sample is the bytes of its file "f0", or all of plain content.
	sample []byte
	// base is set for a thin update.
	base *modelContent
}

type modelName struct {
	label string
	// readKey and verifyKey are shell variables.
	readKey, verifyKey string
	// writer is nil once the write key is forgotten.
	writer    *modelUser
	revisions []*modelContent
	// freed holds the revisions that its writer has forgotten.
	freed map[int]bool
}

// A claim is what one user has written to one store and not forgotten: some content, or a
// revision of a name.
type claim struct {
	user     *modelUser
	store    *modelStore
	content  *modelContent
	name     *modelName
	revision int
	// raw means that only the content's own blocks were written.
	raw bool
}

// capability returns what a command takes for the claimed content.
func (c claim) capability() string {
	if c.name != nil {
		return fmt.Sprint(c.name.verifyKey, "@", c.revision)
	}
	return c.content.ref
}

func newModel(t *testing.T, seed uint64, counts map[string]int) *model {
	m := &model{shell: newShell(t, seed, counts), Rand: rand.New(rand.NewPCG(seed, 0)), vacant: "stores/spare"}
	addStore := func(path string, kind storeKind, owner *modelUser) {
		m.stores = append(m.stores, &modelStore{
			path: path, kind: kind, owner: owner, writers: map[*modelUser]bool{}, heads: map[*modelName]int{},
			thinned: map[*modelName]bool{},
		})
	}
	for _, home := range []string{"alice", "bob", "carol"} {
		u := &modelUser{
			home: home, recorded: map[*modelContent]bool{}, mayHaveForgotten: map[*modelContent]bool{},
			seen: map[*modelName]int{}, forgotten: map[*modelName][]int{},
		}
		m.users = append(m.users, u)
		addStore(home+"/.local/share/erisfs/blocks", storeKinds[0], u)
	}
	// The kinds take turns, so that a few seeds meet all of them.
	for i := range 3 {
		kind := storeKinds[(int(seed)+i)%len(storeKinds)]
		addStore(fmt.Sprint("stores/s", i+1, kind.extension), kind, nil)
	}
	// Each seed stresses other operations, which reaches states that an even mix seldom does.
	for _, op := range operations {
		m.choices = append(m.choices, slices.Repeat([]operation{op}, op.weight*pick(m, []int{1, 2, 2, 6}))...)
	}
	for _, size := range []int{300, 3_000, 20_000, 40_000, 50_000, 70_000, 140_000} {
		m.files = append(m.files, m.noise(size))
	}
	return m
}

func (m *model) noise(size int) []byte {
	b := make([]byte, size)
	for i := range b {
		b[i] = byte(m.Uint32())
	}
	return b
}

// learn returns the account's content for a URN that a command has just printed.
func (m *model) learn(urn string, c modelContent) *modelContent {
	c.ref = m.assign("c", urn)
	if i := slices.IndexFunc(m.contents, func(known *modelContent) bool { return known.ref == c.ref }); i >= 0 {
		return m.contents[i]
	}
	m.contents = append(m.contents, &c)
	return &c
}

func (m *model) addClaim(c claim) {
	if !slices.Contains(m.claims, c) {
		m.claims = append(m.claims, c)
	}
}

// stored notes that a user has written some content, and reads it back.
func (m *model) stored(u *modelUser, c *modelContent, stores []*modelStore) {
	u.recorded[c] = true
	for _, s := range stores {
		m.addClaim(claim{user: u, store: s, content: c})
		m.checkReads(c, c.ref, s)
	}
}

// check demands that every claim verifies. It passes over those that have done so in a store
// whose files have not changed since.
func (m *model) check() {
	for _, s := range m.stores {
		if listing := m.list(s.path); listing != s.listing {
			s.listing, s.verified = listing, map[string]bool{}
		}
	}
	verify := func(c claim, args ...string) {
		args = append(args, "--store", c.store.spec())
		if line := strings.Join(args, " "); !c.store.verified[line] {
			m.mustAudit(fmt.Sprintf("%s has not forgotten %s", c.user.home, c.capability()), args...)
			c.store.verified[line] = true
		}
	}
	for _, c := range m.claims {
		switch {
		case c.raw:
			verify(c, "verify", c.capability(), "--raw")
		case c.name == nil || !m.showsWhole(c.user, c.name, c.store):
			verify(c, "verify", c.capability())
		case len(c.name.freed) == 0:
			verify(c, "verify", c.name.verifyKey)
		default:
			// The whole name could pass by taking this revision for a freed one.
			verify(c, "verify", c.capability())
			verify(c, "verify", c.name.verifyKey)
			verify(c, "name", "log", c.name.readKey)
		}
	}
}

// holdsWhole reports whether a user has written all that a store should have of a name.
func (m *model) holdsWhole(u *modelUser, n *modelName, s *modelStore) bool {
	for revision := 1; revision <= s.heads[n]; revision++ {
		if !n.freed[revision] && !slices.Contains(m.claims, claim{user: u, store: s, name: n, revision: revision}) {
			return false
		}
	}
	return s.heads[n] > 0
}

// showsWhole is holdsWhole as someone sees it who has only the store.
func (m *model) showsWhole(u *modelUser, n *modelName, s *modelStore) bool {
	return m.holdsWhole(u, n, s) && !s.thinned[n]
}

// checkReads demands that a capability gives the bytes of some content.
func (m *model) checkReads(c *modelContent, capability string, s *modelStore) {
	args := []string{"cat", capability, "f0"}
	switch c.kind {
	case verifyCapContent:
		return
	case plainContent:
		args = []string{"decode", capability}
	}
	if m.mustAudit(capability+" was just stored", append(args, "--store", s.spec())...) != string(c.sample) {
		m.fail("%s gives wrong bytes from %s", capability, s.path)
	}
}

// list describes the files of a store, but for its locks.
func (m *model) list(path string) string {
	var listing strings.Builder
	err := filepath.WalkDir(path, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || entry.Name() == ".lock" {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			fmt.Fprintln(&listing, path, info.Size(), info.ModTime().UnixNano())
		}
		return err
	})
	if !errors.Is(err, fs.ErrNotExist) {
		m.noError(err)
	}
	return listing.String()
}

// input writes a file that commands can read, and returns its path.
func (m *model) input(path string, content []byte) string {
	path = filepath.Join("input", path)
	m.noError(os.MkdirAll(filepath.Dir(path), 0o755))
	m.noError(os.WriteFile(path, content, 0o644))
	return path
}
