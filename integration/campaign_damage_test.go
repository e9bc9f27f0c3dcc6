//go:build campaign && linux

package integration

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// damage is a small archive whose blocks are harmed one at a time.
type damage struct {
	part
	files map[string][]byte
	urn   string
	store string
	// The counts are over all archives.
	blocks, harms, mended, unmountable, right, refused int
}

func TestCampaignDamage(t *testing.T) {
	d := &damage{part: startPart(t)}
	d.mkdir("mnt")
	d.unmountAtEnd(d.path("mnt"))
	d.makeTree(byForm(40<<10, 200<<10))
	d.harmEachBlock()
	d.harmEachPack()
	if !testing.Short() {
		d.harmEachPack("--format", "eris-fs")
		d.harmEachBlock("--encoding", "eris")
		base := d.line("pack", "tree", "--store", "base")
		d.files["docs/small"] = d.content(2000)
		d.write("tree/docs/small", d.files["docs/small"])
		d.harmEachBlock("--base", base)
		// Small content has blocks of 1 KiB.
		d.makeTree(3 << 10)
		d.harmEachBlock()
		d.harmEachBlock("--format", "eris-fs")
	}
	if d.refused == 0 || d.right == 0 {
		t.Errorf("%d files read and %d did not; the campaign needs both", d.right, d.refused)
	}
	d.summarize("%d blocks flipped, cut and removed: verify named the block in all %d cases; %d harms to packs and maps mended; %d would not mount; "+
		"in the others %d files read right and %d gave EIO", d.blocks, d.harms, d.mended, d.unmountable, d.right, d.refused)
}

func (d *damage) makeTree(size int) {
	d.files = map[string][]byte{
		"a": d.content(size), "docs/empty": nil, "docs/small": d.content(900),
		"docs/text": bytes.Repeat([]byte("the same line\n"), 5000), "z": d.content(size),
	}
	for name, content := range d.files {
		d.write("tree/"+name, content)
	}
}

func (d *damage) harmEachBlock(flags ...string) {
	d.store = d.t.TempDir()
	if slices.Contains(flags, "--base") {
		// A base that lies in the default store gives the update's store just the blocks that it needs.
		fallback := d.path(".local/share/erisfs/blocks")
		must(d.t, os.Rename(d.path("base"), fallback))
		d.urn = d.line(append([]string{"pack", "tree", "--store", d.store}, flags...)...)
		must(d.t, os.RemoveAll(fallback))
	} else {
		d.urn = d.line(append([]string{"pack", "tree", "--store", d.store}, flags...)...)
	}
	for _, path := range blockPaths(d.t, d.store) {
		sound, err := os.ReadFile(path)
		must(d.t, err)
		flipped := slices.Clone(sound)
		flipped[d.IntN(len(sound))] ^= 1 << d.IntN(8)
		// A large block that is cut to the length of a small one is the hardest to tell.
		cut := sound[:[]int{0, 1024, len(sound) - 1, d.IntN(len(sound))}[d.IntN(4)]%len(sound)]

		what := fmt.Sprintf("pack %q, block %s", flags, filepath.Base(path))
		must(d.t, os.WriteFile(path, flipped, 0o644))
		d.checkHarm(what+" flipped", path, "damaged")
		must(d.t, os.WriteFile(path, cut, 0o644))
		d.checkHarm(fmt.Sprint(what, " cut to ", len(cut)), path, "damaged")
		must(d.t, os.Remove(path))
		d.checkHarm(what+" removed", path, "missing")
		must(d.t, os.WriteFile(path, sound, 0o644))
		d.blocks++
	}
	d.run("verify", d.urn, "--store", d.store)
	if lost, mounted := d.readMounted("no harm"); !mounted || len(lost) > 0 {
		d.t.Errorf("pack %q does not read when it is whole: %q", flags, lost)
	}
}

// harmEachPack flips, cuts and removes each file of a packed store, and has it mended from a mirror.
func (d *damage) harmEachPack(flags ...string) {
	sound := d.t.TempDir()
	d.urn = d.line(append([]string{"pack", "tree", "--store", sound + packedLayout}, flags...)...)
	for _, file := range slices.Concat(packsIn(d.t, sound), glob(d.t, sound, "maps/*/*"), glob(d.t, sound, "data/list.bin")) {
		for round := range byForm(4, 16) {
			d.store = filepath.Join(d.t.TempDir(), "store")
			must(d.t, os.CopyFS(d.store, os.DirFS(sound)))
			path := d.store + strings.TrimPrefix(file, sound)
			data, err := os.ReadFile(path)
			must(d.t, err)
			// Every other flip hits the first bytes, where the header and the table are.
			at := d.IntN(min(len(data), []int{len(data), 64}[round%2]))
			switch {
			case round == 0:
				err = os.Remove(path)
			case round%4 == 2:
				err = os.Truncate(path, int64(at))
			default:
				data[at] ^= 1 << d.IntN(8)
				err = os.WriteFile(path, data, 0o644)
			}
			must(d.t, err)
			what := fmt.Sprintf("pack %q, %s, harm %d at %d", flags, filepath.Base(path), round, at)
			if r := d.try(nil, "verify", d.urn, "--store", d.store); r.code != 4 {
				d.t.Errorf("%s: verify gave %+v", what, r)
			}
			if lost, mounted := d.readMounted(what); !slices.Contains(packsIn(d.t, sound), file) && (!mounted || len(lost) > 0) {
				d.t.Errorf("%s: it cost %q", what, lost)
			}
			repair := d.try(nil, "verify", d.urn, "--repair", "--store", d.store, "--store", sound)
			if r := d.try(nil, "verify", d.urn, "--store", d.store); repair.code != 0 || r.code != 0 {
				d.t.Errorf("%s: the repair gave %+v, and then verify gave %+v", what, repair, r)
			}
			d.mended++
		}
	}
}

// checkHarm demands that verify names the block, and every file that a mount cannot give.
func (d *damage) checkHarm(what, path, kind string) {
	d.harms++
	r := d.try(nil, "verify", d.urn, "--store", d.store, "--json")
	if r.code != 4 {
		d.t.Fatalf("%s: verify gave %+v", what, r)
	}
	found := decodeInto[struct {
		Stores []struct {
			Missing    []string `json:"missing_blocks"`
			Damaged    []string `json:"damaged_blocks"`
			Files      []string
			Incomplete bool `json:"files_incomplete"`
			Index      bool `json:"index_affected"`
		}
	}](d.t, r.stdout).Stores[0]
	named := map[string][]string{"missing": found.Missing, "damaged": found.Damaged}
	if !slices.Equal(named[kind], []string{filepath.Base(path)}) || len(found.Missing)+len(found.Damaged) != 1 {
		d.t.Errorf("%s: verify found %+v", what, found)
	}
	lost, mounted := d.readMounted(what)
	if found.Index || found.Incomplete {
		return
	}
	if !mounted {
		d.t.Errorf("%s: it does not mount, but verify blames only %q", what, found.Files)
	}
	for _, name := range lost {
		if !slices.Contains(found.Files, name) {
			d.t.Errorf("%s: %s gives EIO, but verify blames only %q", what, name, found.Files)
		}
	}
}

// readMounted demands the right names and bytes, or EIO, and returns the files that gave EIO.
func (d *damage) readMounted(what string) (lost []string, mounted bool) {
	dir := d.path("mnt")
	if r := d.try(nil, "mount", d.urn, dir, "--store", d.store); r.code != 0 {
		if r.code != 4 || !strings.Contains(r.stderr, "missing") && !strings.Contains(r.stderr, "damaged") || isMounted(d.t, dir) {
			d.t.Fatalf("%s: mount gave %+v", what, r)
		}
		d.unmountable++
		return nil, false
	}
	defer d.run("unmount", dir)
	for folder, want := range map[string]string{".": "a docs z", "docs": "empty small text"} {
		entries, err := os.ReadDir(filepath.Join(dir, folder))
		var names []string
		for _, e := range entries {
			names = append(names, e.Name())
		}
		if !errors.Is(err, syscall.EIO) && (err != nil || strings.Join(names, " ") != want) {
			d.t.Errorf("%s: %s lists as %q, %v", what, folder, names, err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(d.files)) {
		switch got, err := os.ReadFile(filepath.Join(dir, name)); {
		case err == nil && bytes.Equal(got, d.files[name]):
			d.right++
		case errors.Is(err, syscall.EIO) && bytes.HasPrefix(d.files[name], got):
			d.refused++
			lost = append(lost, name)
		default:
			d.t.Errorf("%s: %s gave %d bytes that are not its %d, and %v", what, name, len(got), len(d.files[name]), err)
		}
	}
	return lost, true
}
