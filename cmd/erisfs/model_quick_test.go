//go:build unix

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// quickUpdate packs a tree, and then again with --quick after a change that keeps a file's size.
func (m *model) quickUpdate(u *modelUser) bool {
	args, sample := m.tree()
	args = append(args, "--mtime", "@0")
	time.Sleep(60 * time.Millisecond) // Newer files are not trusted.
	first := m.targets(u)
	base := m.learn(m.write(u, first, false, append(args, storeArgs("--store", first...)...)...).stdout, modelContent{kind: archiveContent, sample: sample})
	m.stored(u, base, first)

	if m.oneIn(2) {
		sample = m.noise(len(sample))
		file := filepath.Join(args[1], "f0")
		m.noError(os.WriteFile(file, sample, 0o644))
		m.script = append(m.script, fmt.Sprint("# ", file, " held other bytes until here"))
	}
	made := modelContent{kind: archiveContent, sample: sample, base: base}
	m.create(u, m.targetsReaching(u, first[0]), made, append(args, "--base", base.ref, "--quick")...)
	return true
}
