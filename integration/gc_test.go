package integration

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

type gcResult struct {
	Stores []struct{ Kept, Unwanted struct{ Blocks int } }
}

func TestLocalNamesFindTheirContentAndItsStore(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	first := u.packNoise([]byte{1}, "--name", "docs", "--store", "A")
	u.wantNoise(1, "docs")
	u.packNoise([]byte{2}, "--name", "docs", "--store", "A")
	u.wantNoise(2, "docs")
	entries := decodeInto[[]struct{ Name, ID, URN string }](t, u.run("list", "--json"))
	if len(entries) != 2 || entries[0].Name != "" || entries[0].URN != first || strings.Contains(u.run("list"), "urn:") {
		t.Fatalf("%+v", entries)
	}
	u.wantNoise(1, entries[0].ID)
	if info, err := os.Stat(u.path(".local/share/erisfs/catalogue.json")); err != nil || info.Mode() != 0o600 {
		t.Errorf("%v, %v", info, err)
	}
	u.fails(2, "--name", "pack", "noise", "--name", "a/b")
	u.fails(2, "only a signed name", "ls", "docs@1")
	u.fails(2, "erisfs list", "forget", "docs", "typo")
	u.run("forget", "docs", first)
	u.fails(2, "erisfs list", "ls", "docs")

	u.run("name", "new", "site")
	u.fails(1, "is a signed name", "pack", "noise", "--name", "site")
	u.fails(1, "write key", "forget", "site")
	u.run("forget", "site", "--force")
}

func TestGCKeepsWhatIsReachedAndDeletesOnlyWhenTold(t *testing.T) {
	t.Parallel()
	u, other := newUser(t), newUser(t)
	at := []string{"--store", u.path("A")}
	base := u.packNoise([]byte{1, 2}, at...)
	thin := u.packNoise([]byte{1, 3}, append(at, "--base", base)...)
	published := u.packNoise([]byte{4}, at...)
	u.run("name", "new", "site")
	u.run(append([]string{"name", "publish", "site", published}, at...)...)
	u.publishText("newer")
	theirs := other.packNoise([]byte{5}, at...)
	u.run("forget", base, published)

	before := u.blocksIn("A")
	r := u.fails(0, "other users", "gc", theirs, "--store", "A", "--json")
	unwanted := decodeInto[gcResult](t, r.stdout).Stores[0].Unwanted.Blocks
	if unwanted < 15 || !slices.Equal(u.blocksIn("A"), before) {
		t.Fatalf("a dry run found %d unwanted, and left %d of %d", unwanted, len(u.blocksIn("A")), len(before))
	}
	// The catalogue's content is known by its blocks, wherever they have moved.
	must(t, os.Rename(u.path("A"), u.path("moved")))
	u.run("gc", theirs, "--store", "moved", "--yes")
	if left := len(u.blocksIn("moved")); left != len(before)-unwanted {
		t.Errorf("%d blocks are left of %d, with %d unwanted", left, len(before), unwanted)
	}
	for _, kept := range []string{thin, "site", published, theirs} {
		u.run("verify", kept, "--store", "moved")
	}
	u.wantNoise(1, thin, "--store", "moved")
	u.fails(4, "missing", "verify", base, "--store", "moved")
	other.fails(0, "not known here", "gc", "--store", u.path("moved"))
}

func TestGCStopsAtWhatItCannotWalk(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.packNoise([]byte{1}, "--store", "A", "--name", "docs")
	u.run("forget", u.packNoise([]byte{2}, "--store", "A"))
	root := strings.TrimPrefix(decodeInto[[]struct{ ID string }](t, u.run("list", "--json"))[0].ID, "erisx2-")
	for _, block := range u.blocksIn("A") {
		if strings.Contains(block, root) {
			must(t, os.Remove(u.path("A", block)))
		}
	}
	before := u.blocksIn("A")
	u.fails(4, "erisfs forget docs", "gc", "--store", "A", "--yes")
	newUser(t).fails(1, "no catalogue", "gc", "--store", u.path("A"), "--yes")
	u.fails(1, "only a directory or an S3 store", "gc", "--store", hostStatically(t, u.path("A")), "--yes")
	u.write(".local/share/erisfs/catalogue.json", []byte("{"))
	u.fails(1, "damaged", "gc", "--store", "A", "--yes")
	u.fails(0, "not recorded", "pack", "noise")
	if !slices.Equal(u.blocksIn("A"), before) {
		t.Error("blocks were deleted")
	}
}

func TestGCWaitsForAWriterThatFoundItsBlocksThere(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	old := noise(1, 8<<20)
	u.run("forget", u.line("encode", u.write("old", old), "--store", "A"))
	garbage := len(u.blocksIn("A"))

	var urn strings.Builder
	writer := u.command("encode", "-", "--store", "A")
	input, err := writer.StdinPipe()
	must(t, err)
	writer.Stdout = &urn
	must(t, writer.Start())
	defer writer.Process.Kill() //nolint:errcheck // It has ended, unless the test failed.
	_, err = input.Write(old)
	must(t, err)

	u.fails(1, "still using", "gc", "--store", "A", "--yes", "--wait", "100ms")
	waiting := u.command("gc", "--store", "A", "--yes")
	must(t, waiting.Start())
	must(t, input.Close())
	must(t, writer.Wait())
	must(t, waiting.Wait())
	if u.run("decode", urn.String(), "--store", "A") != string(old) || len(u.blocksIn("A")) != garbage {
		t.Error("the writer's blocks were taken")
	}
}

// TestNothingKeptIsLostToRacesAndKills runs writers that reuse garbage against
// gc, and kills both at varied moments.
func TestNothingKeptIsLostToRacesAndKills(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	const writers, rounds = 3, 4
	shared := noise(0, 64<<10)
	u.line("encode", u.write("first", []byte("first")), "--store", "A")
	killSoon := func(after time.Duration, args ...string) {
		cmd := u.command(args...)
		if err := cmd.Start(); err != nil {
			t.Error(err)
			return
		}
		time.Sleep(after)
		_ = cmd.Process.Kill() // It may have ended.
		_ = cmd.Wait()
	}
	var (
		writing, cleaning sync.WaitGroup
		done              = make(chan struct{})
	)
	cleaning.Go(func() {
		for i := 0; ; i++ {
			select {
			case <-done:
				return
			default:
			}
			killSoon(time.Duration(i%8)*15*time.Millisecond, "gc", "--store", "A", "--yes")
			if r := u.try(nil, "gc", "--store", "A", "--yes"); r.code != 0 {
				t.Errorf("gc: %+v", r)
			}
		}
	})
	for w := range writers {
		writing.Go(func() {
			for round := range rounds {
				label := fmt.Sprint("w", w, "-", round)
				file := u.write(label, append(slices.Clone(shared), noise(byte(1+w*rounds+round), 64<<10)...))
				encode := []string{"encode", file, "--block-size", "1k", "--store", "A"}
				killSoon(time.Duration(round)*25*time.Millisecond, append(encode, "--name", "killed-"+label)...)
				u.run(append(encode, "--store", "source", "--name", label)...)
				u.run("verify", label, "--store", "A")
				if round%2 == 0 {
					urn := u.line("encode", file, "--block-size", "1k", "--store", "source")
					u.run("forget", urn)
					u.run("copy", urn, "--store", "source", "--to", "A", "--name", label)
				}
			}
		})
	}
	writing.Wait()
	close(done)
	cleaning.Wait()
	u.run("gc", "--store", "A", "--yes")
	entries := decodeInto[[]struct{ URN string }](t, u.run("list", "--json"))
	if len(entries) <= writers*rounds {
		t.Errorf("only %d entries were recorded", len(entries))
	}
	for _, e := range entries {
		u.run("verify", e.URN, "--store", "A")
	}
}
