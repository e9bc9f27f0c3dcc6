package replica

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/crypto/chacha20"

	"github.com/erisfs/erisfs/archive"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noise(seed byte, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b) // never fails
	return b
}

// pack stores a container of one large file for each seed, named a, b and so on.
func pack(t *testing.T, s store.Store, base *archive.Reader, seeds ...byte) Root {
	t.Helper()
	encoder, err := eris.NewWriter(t.Context(), s, eris.Options{BlockSize: eris.Size32K})
	must(t, err)
	w, err := archive.NewWriter(t.Context(), encoder, archive.WriterOptions{Base: base})
	must(t, err)
	must(t, w.Add(archive.Item{Attr: archive.Attr{Type: archive.TypeDir}}))
	const size = 1 << 20
	for i, seed := range seeds {
		attr := archive.Attr{Type: archive.TypeFile, Size: size, DataSize: size}
		must(t, w.Add(archive.Item{Path: string(rune('a' + i)), Attr: attr, Data: bytes.NewReader(noise(seed, size))}))
	}
	must(t, w.Close())
	must(t, encoder.Close())
	return Root{Capability: encoder.Capability()}
}

func encode(t *testing.T, s store.Store, version eris.Version, size eris.BlockSize, data []byte) Root {
	t.Helper()
	c, err := eris.Encode(t.Context(), s, bytes.NewReader(data), eris.Options{Version: version, BlockSize: size})
	must(t, err)
	return Root{Capability: c}
}

func container(t *testing.T, s eris.Getter, r Root) *archive.Reader {
	t.Helper()
	tree, err := openTree(t.Context(), s, r.Capability)
	must(t, err)
	return tree.(*archive.Reader)
}

func clone(t *testing.T, from store.Store, r Root) *storetest.Memory {
	t.Helper()
	to := storetest.NewMemory()
	_, err := Copy(t.Context(), Job{Roots: []Root{r}}, from, []store.Store{to})
	must(t, err)
	return to
}

// leafOf returns a block from the middle of a file.
func leafOf(t *testing.T, s eris.Getter, r Root, file string) (ref eris.Reference) {
	t.Helper()
	tree := container(t, s, r)
	attr, err := tree.Lookup(t.Context(), archive.Root, file)
	must(t, err)
	spans, err := tree.Locate(t.Context(), attr.Ino)
	must(t, err)
	middle := spans[0].Offset + spans[0].Length/2
	must(t, eris.NewWalker(s).Walk(t.Context(), spans[0].Content, middle, 1, func(v eris.Visit) error {
		if v.Level == 0 && v.Offset <= middle {
			ref = v.Ref
		}
		return nil
	}))
	return ref
}

func verify(t *testing.T, r Root, repair bool, stores ...store.Store) *Report {
	t.Helper()
	report, err := Verify(t.Context(), Job{Roots: []Root{r}}, stores, repair)
	must(t, err)
	return report
}

func TestCopySendsOnlyWhatIsLacking(t *testing.T) {
	from := storetest.NewMemory()
	root := encode(t, from, eris.V02, eris.Size1K, noise(1, 300<<10))
	to := clone(t, from, root)
	if to.Len() != from.Len() {
		t.Fatalf("copied %d of %d blocks", to.Len(), from.Len())
	}
	for _, ref := range to.Refs()[:7] {
		to.Delete(ref)
	}
	before := to.Puts()
	counts, err := Copy(t.Context(), Job{Roots: []Root{root}}, from, []store.Store{to})
	if err != nil || to.Puts()-before != 7 || counts[0].Copied != 7 || counts[0].Present != int64(from.Len()-7) {
		t.Errorf("%+v after %d puts, %v", counts, to.Puts()-before, err)
	}
}

func TestCopyTakesWhatItCanOfDamagedContent(t *testing.T) {
	from, to := storetest.NewMemory(), storetest.NewMemory()
	root := pack(t, from, nil, 1, 2)
	from.Set(leafOf(t, from, root, "a"), noise(9, 32<<10))
	_, err := Copy(t.Context(), Job{Roots: []Root{root}}, from, []store.Store{to})
	if !errors.Is(err, eris.ErrDamaged) || to.Len() != from.Len()-1 {
		t.Errorf("copied %d of %d blocks: %v", to.Len(), from.Len(), err)
	}
}

func TestCopyOfAThinUpdateBringsOnlyWhatItNeedsOfItsBase(t *testing.T) {
	from := storetest.NewMemory()
	base := pack(t, from, nil, 1, 2, 3)
	thin := pack(t, from, container(t, from, base), 1, 4)
	to := clone(t, from, thin)
	tree := container(t, to, thin)
	for file, seed := range map[string]byte{"a": 1, "b": 4} {
		attr, err := tree.Lookup(t.Context(), archive.Root, file)
		must(t, err)
		data, err := io.ReadAll(archive.FileReader(t.Context(), tree, attr))
		if err != nil || !bytes.Equal(data, noise(seed, len(data))) {
			t.Errorf("%s: %v", file, err)
		}
	}
	if slices.Contains(to.Refs(), leafOf(t, from, base, "b")) {
		t.Error("a file of the base that the update dropped was copied")
	}
	for root, want := range map[Root]Shape{base: Whole, thin: Linked} {
		if shape, err := ShapeOf(t.Context(), from, root); err != nil || shape != want {
			t.Errorf("shape %q, %v; want %q", shape, err, want)
		}
	}
}

func TestDamageIsTracedToFiles(t *testing.T) {
	s := storetest.NewMemory()
	base := pack(t, s, nil, 1, 2, 3, 2)
	thin := pack(t, s, container(t, s, base), 1, 2, 5)
	bad := leafOf(t, s, base, "b")
	s.Delete(bad)
	for root, want := range map[Root][]string{base: {"b", "d"}, thin: {"b"}} {
		report := verify(t, root, false, s)
		damage, err := Affected(t.Context(), s, root.Capability, report.Stores[0].Faults)
		if err != nil || report.Lost != 1 || damage.Index || damage.Partial || !slices.Equal(damage.Files, want) {
			t.Errorf("%+v with %d lost, %v; want %v", damage, report.Lost, err, want)
		}
	}
	s.Delete(base.Capability.Root)
	report := verify(t, base, false, s)
	damage, err := Affected(t.Context(), s, base.Capability, report.Stores[0].Faults)
	if err != nil || report.Incomplete == nil || !damage.Index || !damage.Partial {
		t.Errorf("without the root: %+v, %v", damage, err)
	}
}

func TestRepairMendsEachStoreFromTheOthers(t *testing.T) {
	whole := storetest.NewMemory()
	content := encode(t, whole, eris.V10, eris.Size1K, noise(1, 200<<10))
	list, err := Shadow(t.Context(), whole, whole, content.Capability, false)
	must(t, err)
	old := encode(t, whole, eris.V01, eris.Size4K, noise(2, 600<<10))
	old.Capability, _ = old.Capability.Verifier()
	for _, root := range []Root{content, ShadowRoot(list), old} {
		a, b := clone(t, whole, root), clone(t, whole, root)
		refs := a.Refs()
		// Neither store can be walked alone.
		for i, ref := range refs {
			if i%2 == 0 {
				a.Delete(ref)
			} else {
				b.Set(ref, make([]byte, root.Capability.BlockSize))
			}
		}
		report := verify(t, root, true, a, b)
		if report.Blocks != int64(len(refs)) || report.Stores[0].Repaired+report.Stores[1].Repaired != report.Blocks || report.Lost != 0 {
			t.Errorf("%s: %+v, %+v, %+v", root, report, report.Stores[0], report.Stores[1])
		}
		for _, s := range []store.Store{a, b} {
			if h := verify(t, root, false, s).Stores[0]; h.Sound != int64(len(refs)) {
				t.Errorf("%s: %+v after the repair", root, h)
			}
		}
	}
}

func TestUnreachableIsNotMissing(t *testing.T) {
	up := storetest.NewMemory()
	root := pack(t, up, nil, 1)
	down := clone(t, up, root)
	up.Delete(leafOf(t, up, root, "a"))
	down.OnGet(func(context.Context, eris.Reference) error { return eris.ErrUnreachable })
	report := verify(t, root, true, down, up)
	if h := report.Stores[0]; h.Unreachable == nil || len(h.Faults) != 0 || report.Lost != 0 || report.Stores[1].Missing != 1 {
		t.Errorf("%+v, %+v", report, h)
	}
	_, err := Copy(t.Context(), Job{Roots: []Root{root}}, down, []store.Store{storetest.NewMemory()})
	if !errors.Is(err, eris.ErrUnreachable) || errors.Is(err, eris.ErrMissing) {
		t.Errorf("copy: %v", err)
	}
}

// TestNoContentKeyIsReachableFromAVerifyCapability gathers all that a holder can
// see, and looks in it for the key of every block of the content.
func TestNoContentKeyIsReachableFromAVerifyCapability(t *testing.T) {
	s := storetest.NewMemory()
	content := encode(t, s, eris.V02, eris.Size1K, noise(1, 100<<10)).Capability
	keys := keysUnder(t, s, content, content.Level, content.Root, content.Key, nil)
	if len(keys) != s.Len() {
		t.Fatalf("found %d keys for %d blocks", len(keys), s.Len())
	}
	c, err := Shadow(t.Context(), s, s, content, false)
	must(t, err)

	seen := bytes.NewBuffer(c.List.Key[:])
	keysUnder(t, s, c.List, c.List.Level, c.List.Root, c.List.Key, seen)
	if !bytes.Contains(seen.Bytes(), content.Root[:16]) && !bytes.Contains(seen.Bytes(), content.Root[16:]) {
		t.Fatal("the list was not decrypted")
	}
	r, err := eris.Open(t.Context(), s, c.List)
	must(t, err)
	_, err = io.Copy(seen, r.Stream(t.Context()))
	must(t, err)
	for _, ref := range s.Refs() {
		seen.Write(s.Delete(ref))
	}
	for _, key := range keys {
		if bytes.Contains(seen.Bytes(), key[:]) {
			t.Fatal("a key of the content is reachable")
		}
	}
}

// keysUnder decrypts a tree by the specification, and returns every block's key.
func keysUnder(t *testing.T, s eris.Getter, c eris.Capability, level uint8, ref eris.Reference, key eris.Key, plain *bytes.Buffer) []eris.Key {
	t.Helper()
	block := []eris.Block{{Ref: ref, Data: make([]byte, c.BlockSize)}}
	s.Get(t.Context(), block)
	must(t, block[0].Err)
	nonce := make([]byte, chacha20.NonceSize)
	if c.Version == eris.V10 {
		nonce[0] = level
	}
	cipher, err := chacha20.NewUnauthenticatedCipher(key[:], nonce)
	must(t, err)
	data := block[0].Data
	cipher.XORKeyStream(data, data)
	if plain != nil {
		plain.Write(data)
	}
	keys := []eris.Key{key}
	for ; level > 0 && len(data) > 0 && eris.Reference(data) != (eris.Reference{}); data = data[64:] {
		keys = append(keys, keysUnder(t, s, c, level-1, eris.Reference(data), eris.Key(data[32:]), plain)...)
	}
	return keys
}
