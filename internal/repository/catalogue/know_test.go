package catalogue

import (
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
)

func TestAHigherKeyMustGiveTheOneThatIsHeld(t *testing.T) {
	owner := name.New()
	read, _ := owner.At(name.Read)
	verify, _ := owner.At(name.Verify)
	// A read key with the right public key and a valid checksum, but another secret.
	series := owner.Series()
	body := slices.Concat([]byte{1}, series[:], make([]byte, 32))
	sum := sha256.Sum256(append([]byte("name-read:"), body...))
	wrong, err := name.Parse("urn:erisfs:name-read:" + base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(append(body, sum[:4]...)))
	if err != nil {
		t.Fatal(err)
	}
	c := Catalogue{Names: []Signed{{Key: verify}}}
	if _, err := c.Know(wrong, time.Time{}); !errors.Is(err, eris.ErrWrongKey) || c.Names[0].Key != verify {
		t.Errorf("a wrong key: %v", err)
	}
	if _, err := c.Know(read, time.Time{}); err != nil || c.Names[0].Key != read {
		t.Errorf("the right key: %v", err)
	}
}
