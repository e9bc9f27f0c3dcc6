package eris_test

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"testing"

	"golang.org/x/crypto/blake2b"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/internal/kernel"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestAWalkOfARangeNamesWhatReadingItFetches(t *testing.T) {
	for _, o := range allOptions {
		c, blocks := encode(t, noise(700_000), o)
		named := walkRange(t, blocks, c, 100_000, 50_000)
		all := blocks.Len()
		for _, ref := range blocks.Refs() {
			if !slices.Contains(named, ref) {
				blocks.Delete(ref)
			}
		}
		r := get(eris.Open(t.Context(), blocks, c))(t)
		get(r.ReadAt(t.Context(), make([]byte, 50_000), 100_000))(t)
		if len(named) > all/3 {
			t.Errorf("%v: named %d of %d blocks", o, len(named), all)
		}
	}
}

func TestAWalkGoesOnPastAMissingNode(t *testing.T) {
	c, blocks := encode(t, noise(100_000), allOptions[0])
	first := walk(t, blocks, c)[16] // after its 16 leaves
	blocks.Delete(first)
	var lost []eris.Visit
	visits := 0
	must(t, eris.NewWalker(blocks).Walk(t.Context(), c, 0, math.MaxInt64, func(v eris.Visit) error {
		if visits++; v.Err != nil {
			lost = append(lost, v)
		}
		return nil
	}))
	if len(lost) != 1 || lost[0].Ref != first || lost[0].Offset != 0 || lost[0].Length != 16<<10 || visits != blocks.Len()+1-16 {
		t.Errorf("%d visits of %d blocks; lost %+v", visits, blocks.Len(), lost)
	}
}

func TestFindNamesEveryPlaceOfABlock(t *testing.T) {
	c, blocks := encode(t, bytes.Repeat(noise(16<<10), 20), allOptions[0])
	third := walk(t, blocks, c)[2]
	var offsets []int64
	must(t, eris.Find(t.Context(), blocks, c, func(ref eris.Reference) bool { return ref == third }, func(v eris.Visit) error {
		offsets = append(offsets, v.Offset)
		return nil
	}))
	if len(offsets) != 20 || offsets[0] != 2<<10 || offsets[19] != (19*16+2)<<10 {
		t.Errorf("found it at %v", offsets)
	}
}

// forged builds ERIS 0.2 trees of 1 KiB blocks that no encoder would.
type forged struct{ *storetest.Memory }

// block stores some bytes and returns their entry in a node.
func (f forged) block(plain []byte) []byte {
	data := append(slices.Clone(plain), make([]byte, 1024-len(plain))...)
	key := blake2b.Sum256(data)
	kernel.XOR(data, data, &key, new([12]byte), 0)
	ref := blake2b.Sum256(data)
	f.Set(ref, data)
	return append(ref[:], key[:]...)
}

func (forged) capability(root []byte, level uint8) eris.Capability {
	return eris.Capability{BlockSize: eris.Size1K, Level: level, Root: eris.Reference(root[:32]), Key: eris.Key(root[32:])}
}

// tower repeats one leaf 16^level times.
func (f forged) tower(level uint8) eris.Capability {
	entry := f.block([]byte{0x80})
	for range level {
		entry = f.block(bytes.Repeat(entry, 16))
	}
	return f.capability(entry, level)
}

func TestSharedSubtreesAreWalkedAndConvertedOnce(t *testing.T) {
	f := forged{storetest.NewMemory()}
	c := f.tower(13)
	if size := get(eris.Open(t.Context(), f, c))(t).Size(); size != 1<<62-1024 {
		t.Errorf("size %d", size)
	}
	sameRefs(t, walk(t, f, c), f.Refs())
	converted := get(eris.Convert(t.Context(), f, f, c, eris.V10, eris.Secret{}))(t)
	if len(walk(t, f, converted)) != 14 || f.Gets() > 3*14*17 { // three passes, and each may ask for all children of a node at once
		t.Errorf("%d blocks fetched", f.Gets())
	}
}

// The reference of a leaf is never checked by a walk, so it can be made to
// resemble any other. Cleaning up would delete a block that went unnamed.
func TestAMadeUpReferenceHidesNoBlockFromALaterWalk(t *testing.T) {
	f := forged{storetest.NewMemory()}
	leaf := f.block([]byte{0x80})
	lookalike := slices.Clone(leaf)
	lookalike[31]++
	walker, named := eris.NewWalker(f), false
	for _, c := range []eris.Capability{f.capability(f.block(lookalike), 1), f.capability(leaf, 0)} {
		must(t, walker.Walk(t.Context(), c, 0, math.MaxInt64, func(v eris.Visit) error {
			named = named || v.Ref == eris.Reference(leaf[:32])
			return nil
		}))
	}
	if !named {
		t.Error("the real block was not named")
	}
}

func TestASizePastInt64IsRefused(t *testing.T) {
	for _, level := range []uint8{14, 16, 255} {
		f := forged{storetest.NewMemory()}
		c := f.tower(level)
		_, openErr := eris.Open(t.Context(), f, c)
		walkErr := eris.NewWalker(f).Walk(t.Context(), c, 0, math.MaxInt64, func(eris.Visit) error { return nil })
		if !errors.Is(openErr, eris.ErrTooLarge) || !errors.Is(walkErr, eris.ErrTooLarge) {
			t.Errorf("level %d: %v; %v", level, openErr, walkErr)
		}
	}
}

func TestANodeWithRoomLeftOffTheEdgeIsRefused(t *testing.T) {
	f := forged{storetest.NewMemory()}
	short := f.block(f.block([]byte{0x80}))
	c := f.capability(f.block(slices.Concat(short, short)), 2)
	_, readErr := decode(t.Context(), f, c)
	walkErr := eris.NewWalker(f).Walk(t.Context(), c, 0, math.MaxInt64, func(eris.Visit) error { return nil })
	_, convertErr := eris.Convert(t.Context(), f, f, c, eris.V10, eris.Secret{})
	for _, err := range []error{readErr, walkErr, convertErr} {
		if !errors.Is(err, eris.ErrWrongKey) {
			t.Errorf("got %v", err)
		}
	}
}

func TestConvertWritesOnlyNodesAndMatchesEncoding(t *testing.T) {
	secret := eris.Secret{7}
	for _, n := range []int{10, 5000, 600_000} {
		old, blocks := encode(t, noise(n), eris.Options{BlockSize: eris.Size1K, Secret: secret})
		want, fresh := encode(t, noise(n), eris.Options{Version: eris.V10, BlockSize: eris.Size1K, Secret: secret})
		nodes := storetest.NewMemory()
		if got := get(eris.Convert(t.Context(), blocks, nodes, old, eris.V10, eris.Secret{}))(t); got != want {
			t.Errorf("%d bytes: the conversion to 1.0 differs from encoding", n)
		}
		if leaves := n/1024 + 1; nodes.Len() != fresh.Len()-leaves {
			t.Errorf("%d bytes: wrote %d blocks", n, nodes.Len())
		}
		if back := get(eris.Convert(t.Context(), fresh, discard{}, want, eris.V02, secret))(t); back != old {
			t.Errorf("%d bytes: the conversion back differs from the original", n)
		}
	}
}

// FuzzNodes builds a tree from a program: each byte makes a node of earlier blocks.
func FuzzNodes(f *testing.F) {
	f.Add([]byte{0x0f, 0x0f, 0x11}, uint8(3), int64(5000))
	f.Add([]byte{0x00, 0x13, 0x2f}, uint8(2), int64(0))
	f.Fuzz(func(t *testing.T, program []byte, level uint8, off int64) {
		tree := forged{storetest.NewMemory()}
		made := [][]byte{tree.block([]byte("leaf\x80"))}
		for _, step := range program[:min(len(program), 24)] {
			other := made[len(made)-1-int(step>>4)%len(made)]
			made = append(made, tree.block(slices.Concat(bytes.Repeat(other, int(step&15)), made[len(made)-1])))
		}
		c := tree.capability(made[len(made)-1], level)
		var lost error
		walkErr := eris.NewWalker(tree).Walk(t.Context(), c, 0, math.MaxInt64, func(v eris.Visit) error {
			lost = errors.Join(lost, v.Err)
			return nil
		})
		r, err := eris.Open(t.Context(), tree, c)
		if err != nil || r.Size() == 0 || off < 0 {
			return
		}
		off %= r.Size()
		if _, err := r.ReadAt(t.Context(), make([]byte, min(3000, r.Size()-off)), off); err != nil && walkErr == nil && lost == nil {
			t.Fatalf("a tree that walks does not read: %v", err)
		}
	})
}
