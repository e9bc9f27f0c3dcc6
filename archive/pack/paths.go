package pack

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/erisfs/erisfs/archive"
)

// madeUpRoot is the top directory of [Paths]. It is like those that a tar only implies.
var madeUpRoot = archive.Attr{Type: archive.TypeDir, Perm: 0o755, ModTime: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)}

// Paths returns the items of a directory that would hold the given files and
// directories, each under the last name of its path. A path that is a symlink is
// followed; what lies below it is read as by [Dir].
func Paths(paths []string, o Options) Source {
	return func(ctx context.Context, add func(archive.Item) error) error {
		named, err := resolvePaths(paths)
		if err != nil {
			return err
		}
		s, stop := newScan(ctx, o, add)
		defer stop()
		if err := s.add(archive.Item{Attr: madeUpRoot}, inodeID{}); err != nil {
			return err
		}
		for _, p := range named {
			if err := s.named(ctx, p); err != nil {
				return err
			}
		}
		return nil
	}
}

// namedPath is a path with its name in the archive, and what it leads to.
type namedPath struct {
	given, name, target string
	isDir               bool
}

// resolvePaths returns paths in the order of their names, each once.
func resolvePaths(paths []string) ([]namedPath, error) {
	named := make([]namedPath, len(paths))
	for i, path := range paths {
		var err error
		named[i], err = resolvePath(path)
		if err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(named, func(a, b namedPath) int { return strings.Compare(a.name, b.name) })
	named = slices.CompactFunc(named, func(a, b namedPath) bool { return a.name == b.name && a.target == b.target })
	for i := 1; i < len(named); i++ {
		if a, b := named[i-1], named[i]; a.name == b.name {
			return nil, fmt.Errorf("%s and %s would both be named %q; pack a directory that holds them both", a.given, b.given, a.name)
		}
	}
	return named, nil
}

func resolvePath(path string) (namedPath, error) {
	info, err := os.Stat(path)
	if err != nil {
		return namedPath{}, err
	}
	if !info.IsDir() && !info.Mode().IsRegular() {
		return namedPath{}, fmt.Errorf("%s is neither a directory nor a regular file", path)
	}
	target, err := filepath.EvalSymlinks(path)
	if err == nil {
		target, err = filepath.Abs(target)
	}
	if err != nil {
		return namedPath{}, err
	}
	name := nameOf(path)
	if name == "" {
		return namedPath{}, fmt.Errorf("%s has no name to keep; pack it alone", path)
	}
	return namedPath{path, name, target, info.IsDir()}, nil
}

// nameOf returns the last name of a path, or "" if it has none, as "/".
func nameOf(path string) string {
	abs, err := filepath.Abs(path)
	if err != nil || filepath.Dir(abs) == abs {
		return ""
	}
	return filepath.Base(abs)
}

func (s *scan) named(ctx context.Context, p namedPath) error {
	if err := ctx.Err(); err != nil || s.Exclude.match(p.name, p.isDir) {
		return err
	}
	s.top = filepath.Dir(filepath.Clean(p.given))
	if !p.isDir {
		return s.file(ctx, workingFolder, p.target, p.name)
	}
	dir, err := openTop(p.given)
	if err != nil {
		return s.failed(p.name, err)
	}
	defer dir.close()
	return s.directory(ctx, dir, p.name)
}

// MeasurePaths is [Measure] for [Paths].
func MeasurePaths(ctx context.Context, paths []string, exclude *Patterns) (total int64) {
	named, _ := resolvePaths(paths)
	for _, p := range named {
		if exclude.match(p.name, p.isDir) {
			continue
		}
		if st, err := workingFolder.statOf(p.target); err == nil && !p.isDir {
			total += st.DataSize
		} else if dir, err := openTop(p.target); err == nil {
			total += measure(ctx, dir, p.name+"/", exclude)
		}
	}
	return total
}
