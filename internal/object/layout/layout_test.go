package layout

import (
	"path"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/object"
)

const text = "H77AGSYKAVTQPUHODJTQA7WZPTWGTTKLRB2GLMF5H53NEKFJ3FUQ"

func TestNamesAreThoseOfExistingStores(t *testing.T) {
	ref, err := eris.ParseReference(text)
	if err != nil {
		t.Fatal(err)
	}
	for layoutName, want := range map[string]object.Name{
		"sharded": object.Name("H7/" + text),
		"flat":    text,
		"nested":  object.Name("H77/AGS/YKA/" + text[9:]),
	} {
		l, err := Parse(layoutName)
		if err != nil || l.String() != layoutName || l.Name(ref) != want {
			t.Errorf("%s: got %v and %q (%v), want %q", layoutName, l, l.Name(ref), err, want)
		}
		if got, ok := Block(want); !ok || got != ref {
			t.Errorf("%q is not seen as its block", want)
		}
		if !MayHoldBlocks(object.Name(path.Dir(string(want)))) {
			t.Errorf("the folder of %q would not be searched", want)
		}
	}
}

func TestOtherNamesAreNotBlocks(t *testing.T) {
	for _, name := range []string{"", "AA/" + text, "backup/H7/" + text, "H77AGS/" + text[6:], text + ".tmp", strings.ToLower(text)} {
		if _, ok := Block(object.Name(name)); ok {
			t.Errorf("%q is taken for a block", name)
		}
	}
}
