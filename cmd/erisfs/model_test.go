//go:build unix

package main

// The model test has three users run random commands on shared stores. It keeps its own
// account of who stored what where, and demands after each step that whatever its owner has
// not forgotten verifies wherever it was written. It knows nothing of how erisfs does that.
//
//	model_state_test.go       the account, and the check
//	model_operations_test.go  the table of operations and of kinds of store; a new feature adds a row
//	model_names_test.go       the operations on signed names
//	model_shell_test.go       runs a command line in this process, and fails one call to a store

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

var (
	modelSeed  = flag.Uint64("seed", 1, "the model test's first seed; 0 picks one")
	modelRuns  = flag.Uint64("runs", 8, "how many seeds the model test tries")
	modelSteps = flag.Int("steps", 50, "how many steps the model test takes with each seed")
)

func TestModel(t *testing.T) {
	// Thousands of short commands would otherwise spend a third of their time collecting garbage.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	first := *modelSeed
	if first == 0 {
		first = 1 + rand.Uint64N(999_999)
	}
	counts := map[string]int{}
	for seed := first; seed < first+*modelRuns; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := newModel(t, seed, counts)
			for range *modelSteps {
				m.step()
				m.check()
			}
			m.drain()
		})
	}
	var summary []string
	for _, what := range slices.Sorted(maps.Keys(counts)) {
		summary = append(summary, fmt.Sprint(what, " ", counts[what]))
	}
	t.Logf("RESULT %d seeds from %d, %d steps each: %s", *modelRuns, first, *modelSteps, strings.Join(summary, ", "))

	// A model that seldom gets to act would pass whatever erisfs did.
	if t.Failed() || int(*modelRuns)**modelSteps < 400 {
		return
	}
	demanded := []string{countFaults, countDeletions, countRefusals}
	for _, op := range operations {
		demanded = append(demanded, op.name)
	}
	for _, what := range demanded {
		if counts[what] == 0 {
			t.Errorf("no seed came to this: %s", what)
		}
	}
}

// step has a random user do a random operation that is possible now.
func (m *model) step() {
	for {
		op := pick(m, m.choices)
		done := op.do(m, pick(m, m.users))
		if done {
			m.counts[op.name]++
			return
		}
	}
}

// drain has everyone forget everything, one thing at a time, so that each in turn is the last
// to need some blocks. Then gc must be able to free every block.
func (m *model) drain() {
	for slices.ContainsFunc(m.users, func(u *modelUser) bool { return len(u.recorded)+len(u.seen) > 0 }) {
		forget := m.forget
		if m.oneIn(4) {
			forget = m.forgetName
		}
		forget(pick(m, m.users))
		m.check()
	}
	for _, s := range m.stores {
		if s.kind.collects && len(s.writers) > 0 {
			u := m.users[slices.IndexFunc(m.users, func(u *modelUser) bool { return s.writers[u] })]
			m.must(u, "gc", "--yes", "--force", "--store", s.spec())
			if report := m.parseGC(m.must(u, "gc", "--json", "--store", s.spec())); report.Kept.Blocks+report.Unwanted.Blocks > 0 {
				m.fail("all is forgotten, but %s still holds blocks: %+v", s.path, report)
			}
		}
	}
}

func pick[T any](m *model, from []T) T { return from[m.IntN(len(from))] }

func (m *model) oneIn(n int) bool { return m.IntN(n) == 0 }

// those returns the items that pass a test.
func those[T any](items []T, test func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !test(item) })
}
