package startup

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/archive"
)

func TestListsAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]List{
		"":                                  {},
		"# note\r\n\r\n  ./bin/a  \r\nlib/": {{Path: "./bin/a"}, {Path: "lib/"}},
		"a b\t1+2\na b \u00a0 3+4":          {{"a b", 1, 2}, {"a b", 3, 4}},
		`"#a\n" 5+6` + "\n\"c 1+2\"\n1+2\n": {{"#a\n", 5, 6}, {Path: "c 1+2"}, {Path: "1+2"}},
	} {
		if got, err := Parse(text); err != nil || got == nil || !slices.Equal(got, want) {
			t.Errorf("%q gives %+v, %v", text, got, err)
		}
	}
}

func TestBadListsAreRefusedWithTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"a\n\"b":                       "line 2: a path in quotes",
		"a\t4K":                        "line 1: after a path and a tab",
		"a 1+0":                        "empty or too large",
		"a 9223372036854775807+1":      "empty or too large",
		"a\x00b\x00":                   "NUL",
		strings.Repeat("a", maxPath+1): "longer than",
		strings.Repeat("a\n", archive.MaxStartupRanges+1): "over 262144 entries",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q gives %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("# note\nbin/a\n\"\\xff \" 1+2\n\xfe b\t3+4\n\"x 1+2\"")
	f.Fuzz(func(t *testing.T, text string) {
		list, err := Parse(text)
		if err != nil {
			return
		}
		var again List
		sent, err := json.Marshal(list)
		if err != nil || json.Unmarshal(sent, &again) != nil || !slices.Equal(list, again) {
			t.Errorf("%+v is sent as %s, and read as %+v", list, sent, again)
		}
	})
}

func TestEachByteIsRecordedOnce(t *testing.T) {
	const size = 200
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var (
			r         Recorder
			want, got [size]int
		)
		for range 1 + random.IntN(20) {
			off := random.Int64N(size)
			read := archive.Extent{Offset: off, Length: 1 + random.Int64N(min(size-off, 40))}
			r.note("f", size, read)
			for i := range read.Length {
				want[off+i] = 1
			}
		}
		for _, e := range r.list {
			for i := range e.Length {
				got[e.Offset+i]++
			}
		}
		if got != want {
			t.Fatalf("recorded %+v", r.list)
		}
	}
}
