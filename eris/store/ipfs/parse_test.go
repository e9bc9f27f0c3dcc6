package ipfs

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func ExampleCID() {
	capability, err := eris.Encode(context.Background(), storetest.NewMemory(), strings.NewReader("Hello world!"),
		eris.Options{Version: eris.V10, BlockSize: eris.Size1K})
	if err != nil {
		panic(err)
	}
	fmt.Println(CID(capability.Root))
	// Output: bafk2bzacea774a2lbicwob6q5yngoad63f6oy2onjoehiznqxu7xnurivhmws
}

func TestBadURLsAreExplained(t *testing.T) {
	for text, want := range map[string]string{
		"ipfs://" + emptyCID:          "ipfs+http://127.0.0.1:5001",
		"ipfs+http:///":               "ipfs+http://127.0.0.1:5001",
		"ipfs+http://host?search=5":   "a duration",
		"ipfs+http://host?search=-1s": "a duration",
		"ipfs+http://host?pin=false":  `bad option "pin"`,
	} {
		u, _ := url.Parse(text)
		_, err := Open(u, Options{})
		wantError(t, err, want)
	}
}

func FuzzResults(f *testing.F) {
	f.Add(`{"Key": "bafkqaaa", "Size": 0}` + "\n" + `{"Cid": "bafkqaaa"}`)
	f.Add(`{"Error": "pinned"} <html>`)
	f.Fuzz(func(t *testing.T, text string) {
		once, err := parseResults(text)
		if err != nil {
			return
		}
		if twice, err := parseResults(text + "\n" + text); err != nil || len(twice) != 2*len(once) {
			t.Errorf("%q has %d results, but twice over %d, %v", text, len(once), len(twice), err)
		}
	})
}
