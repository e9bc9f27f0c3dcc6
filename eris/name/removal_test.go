package name

import (
	"bytes"
	"slices"
	"testing"

	"github.com/erisfs/erisfs/eris/store"
)

func FuzzCheckRemoval(f *testing.F) {
	key := fromSeed([32]byte{1})
	signed, err := key.SignRemoval(Set{{1, 3}, {7, 7}})
	if err != nil {
		f.Fatal(err)
	}
	f.Add(signed.Bytes())
	f.Add(signed.Bytes()[1:])
	f.Add(bytes.Replace(signed.Bytes(), []byte{0, 0, 0, 3}, []byte{0, 0, 0, 4}, 1))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := CheckRemoval(store.RecordID{Series: key.Series()}, data)
		if genuine := bytes.Equal(data, signed.Bytes()); genuine != (err == nil) || genuine && !slices.Equal(r.Revisions, signed.Revisions) {
			t.Errorf("%x gives %v, %v", data, r.Revisions, err)
		}
	})
}

func TestSetsJoinRangesThatTouch(t *testing.T) {
	got := Set{{1, 2}, {9, 9}}.Union(Set{{3, 4}, {6, 9}})
	if !slices.Equal(got, Set{{1, 4}, {6, 9}}) || got.Contains(5) || !got.Covers(Set{{7, 8}}) || (Set{{3, 4}, {1, 1}}).Valid() {
		t.Errorf("%v", got)
	}
}
