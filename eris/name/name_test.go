package name

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/verifycap"
)

var (
	owner     = fromSeed([32]byte{1, 2, 3})
	content   = eris.Capability{Version: eris.V02, BlockSize: eris.Size32K, Level: 1, Root: eris.Reference{4}, Key: eris.Key(bytes.Repeat([]byte{5, 6}, 16))}
	shadow    = verifycap.Capability{List: eris.Capability{Version: eris.V10, BlockSize: eris.Size1K, Root: eris.Reference{7}, Key: eris.Key(bytes.Repeat([]byte{8, 9}, 16))}}
	published = time.Date(2026, time.March, 4, 5, 6, 7, 0, time.UTC)
)

func at(t testing.TB, level Level) Capability {
	t.Helper()
	c, err := owner.At(level)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// extend signs n more revisions after some records.
func extend(t testing.TB, records []Record, n int) []Record {
	t.Helper()
	records = records[:len(records):len(records)]
	for range n {
		var previous Head
		if len(records) > 0 {
			previous = records[len(records)-1].Head()
		}
		rev, err := owner.Sign(previous, content, shadow, published)
		if err != nil {
			t.Fatal(err)
		}
		records = append(records, rev.Record)
	}
	return records
}

func TestLevelsDeriveDownwardOnly(t *testing.T) {
	read, verify := at(t, Read), at(t, Verify)
	if viaRead, err := read.At(Verify); err != nil || viaRead != verify {
		t.Errorf("the verify key from the read key differs: %v", err)
	}
	if read.key == owner.key || verify.key == read.key || verify.Series() != owner.Series() {
		t.Error("levels share a key, or not the public one")
	}
	if _, err := verify.At(Read); !errors.Is(err, ErrLevel) {
		t.Errorf("verify to read: %v", err)
	}
	if _, err := read.Sign(Head{}, content, shadow, published); !errors.Is(err, ErrLevel) {
		t.Errorf("signing with a read key: %v", err)
	}
}

func TestEachLevelSeesItsShare(t *testing.T) {
	record := extend(t, nil, 1)[0]
	if bytes.Contains(record.Bytes(), content.Key[:]) || bytes.Contains(record.Bytes(), shadow.List.Key[:]) {
		t.Fatal("a store can see a key")
	}
	rev, err := at(t, Read).Open(record)
	if err != nil || rev.Content != content || rev.Verify != shadow || !rev.Time.Equal(published) || rev.Number != 1 {
		t.Errorf("reader: %+v, %v", rev, err)
	}
	rev, err = at(t, Verify).Open(record)
	if err != nil || rev.Content != (eris.Capability{}) || rev.Verify != shadow {
		t.Errorf("verifier: %+v, %v", rev, err)
	}
	relabelled := at(t, Verify)
	relabelled.level = Read
	if _, err := relabelled.unseal(Read, record, record.data[readersAt:signatureAt]); !errors.Is(err, eris.ErrWrongKey) {
		t.Errorf("a verify key on the readers' box: %v", err)
	}
}

func TestRevisionsHoldEveryVersionOfERIS(t *testing.T) {
	old := eris.Capability{Version: eris.V01, BlockSize: eris.Size4K, Root: eris.Reference{1}, Key: eris.Key{2}}
	for _, c := range []eris.Capability{old, content, shadow.List} {
		if rev, err := owner.Sign(Head{}, c, shadow, published); err != nil || rev.Content != c {
			t.Errorf("%s: got %s, %v", c, rev.Content, err)
		}
	}
}

func TestAnyChangeToARecordIsRefused(t *testing.T) {
	record := extend(t, nil, 2)[1]
	for i := range record.data {
		changed := bytes.Clone(record.data)
		changed[i] ^= 1
		if _, err := Check(record.id, changed); !errors.Is(err, ErrInvalid) {
			t.Fatalf("byte %d changed: %v", i, err)
		}
		if _, err := Check(record.id, record.data[:i]); !errors.Is(err, ErrInvalid) {
			t.Fatalf("cut to %d: %v", i, err)
		}
	}
	for _, id := range []store.RecordID{{Series: owner.Series(), Number: 3}, {Series: New().Series(), Number: 2}} {
		if _, err := Check(id, record.data); !errors.Is(err, ErrInvalid) {
			t.Errorf("moved to %s: %v", id.Path(), err)
		}
	}
}

func TestTextSurvivesMailAndCatchesTypos(t *testing.T) {
	for level := Verify; level <= Write; level++ {
		c := at(t, level)
		text := c.URN()
		if got, err := Parse(" <" + strings.ToUpper(text[:40]) + "\r\n" + strings.ToLower(text[40:]) + ">\n"); err != nil || got != c {
			t.Errorf("%s: %v", level, err)
		}
		typo := []byte(text)
		typo[50] = "AB"[strings.Count(text[50:51], "A")]
		for bad, want := range map[string]string{string(typo): "mistyped", text[:len(text)-9]: "cut short", text + "AA": "too long"} {
			_, err := Parse(bad)
			if !errors.Is(err, eris.ErrMalformed) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), text[30:45]) {
				t.Errorf("%s, %s: %v", level, want, err)
			}
		}
	}
	if _, err := Parse(strings.Replace(at(t, Verify).URN(), "name-verify", "name-read", 1)); err == nil {
		t.Error("a verify key passed for a read key")
	}
}

func TestFrozenNameStillOpens(t *testing.T) {
	text, err := os.ReadFile("testdata/v1/keys.txt")
	if err != nil {
		t.Fatal(err)
	}
	keys := strings.Fields(string(text))
	for i, level := range []Level{Write, Read, Verify} {
		if c, err := Parse(keys[i]); err != nil || c != at(t, level) || c.URN() != keys[i] {
			t.Errorf("the %s key changed: %v", level, err)
		}
	}
	var previous Head
	for number, file := range []string{"1", "2"} {
		data, err := os.ReadFile("testdata/v1/" + file)
		if err != nil {
			t.Fatal(err)
		}
		record, err := Check(store.RecordID{Series: owner.Series(), Number: uint64(number + 1)}, data)
		if err != nil || record.Previous() != previous {
			t.Fatalf("revision %s: %v", file, err)
		}
		if rev, err := at(t, Read).Open(record); err != nil || rev.Content != content || rev.Verify != shadow || !rev.Time.Equal(published) {
			t.Errorf("revision %s: %+v, %v", file, rev, err)
		}
		previous = record.Head()
	}
}

func FuzzParseName(f *testing.F) {
	for level := Verify; level <= Write; level++ {
		f.Add(at(f, level).URN())
	}
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := Parse(text); err == nil {
			if again, err := Parse(c.URN()); err != nil || again != c {
				t.Fatalf("it does not parse back: %v", err)
			}
		}
	})
}

// FuzzRecord also plays a publisher who signs and seals anything.
func FuzzRecord(f *testing.F) {
	sound := extend(f, nil, 1)[0]
	f.Add(sound.data)
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := Check(sound.id, data); err == nil && r.Previous() != (Head{}) {
			t.Fatal("a first revision links to another")
		}
		plain := make([]byte, verifiersLen+readersLen)
		copy(plain, data)
		header := sound.data[:headerLen]
		sealed := bytes.Join([][]byte{header, owner.seal(Verify, header, plain[:verifiersLen]), owner.seal(Read, header, plain[verifiersLen:])}, nil)
		if rev, err := owner.Open(Record{sound.id, sealed}); err == nil {
			if _, err := rev.Content.MarshalBinary(); err != nil {
				t.Fatalf("it opened to an invalid capability: %v", err)
			}
		}
	})
}
