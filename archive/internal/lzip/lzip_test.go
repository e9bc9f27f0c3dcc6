package lzip

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

// member is what lzip makes of text.
const (
	text   = "Hello, lzip! Hello, lzip!\n"
	member = "\x4c\x5a\x49\x50\x01\x0c\x00\x24\x19\x49\x98\x6f\x16\x02\x8b\x95\x4c\x08\xc8\x97\x55\xbb\x7f\xc9\xa8\x69" +
		"\x8b\xff\xff\x7a\x64\x00\x00\xa8\xff\x47\xdc\x1a\x00\x00\x00\x00\x00\x00\x00\x35\x00\x00\x00\x00\x00\x00\x00"
)

func TestReadsAllMembersAndIgnoresTrailingData(t *testing.T) {
	if err := iotest.TestReader(NewReader(strings.NewReader(member+member+"\x00\x00"), 1<<20), []byte(text+text)); err != nil {
		t.Error(err)
	}
}

func TestCutDataIsCorruptAndAFailedReadIsNot(t *testing.T) {
	for keep := range len(member) {
		if _, err := io.ReadAll(NewReader(strings.NewReader(member[:keep]), 1<<20)); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%d bytes give %v", keep, err)
		}
		failing := io.MultiReader(strings.NewReader(member[:keep+1]), iotest.ErrReader(iotest.ErrTimeout))
		if _, err := io.ReadAll(NewReader(failing, 1<<20)); !errors.Is(err, iotest.ErrTimeout) || errors.Is(err, ErrCorrupt) {
			t.Errorf("a failure after %d bytes gives %v", keep+1, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(member + member)
	f.Fuzz(func(t *testing.T, in string) {
		const most = 1 << 16
		z := NewReader(strings.NewReader(in), most)
		if _, err := io.Copy(io.Discard, io.LimitReader(z, most)); err != nil && !errors.Is(err, ErrCorrupt) || z.Dictionary() > most {
			t.Errorf("dictionary of %d bytes, %v", z.Dictionary(), err)
		}
	})
}
