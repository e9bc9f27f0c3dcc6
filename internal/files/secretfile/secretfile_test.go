package secretfile

import (
	"encoding/base32"
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/eris"
)

func utf16(text string) string {
	out := "\xff\xfe"
	for _, r := range text {
		out += string([]byte{byte(r), byte(r >> 8)})
	}
	return out
}

func TestEveryFormOfASecretGivesTheSame(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for range 2000 {
		var want eris.Secret
		_, _ = random.Read(want[:]) // never fails
		digits, letters := hex.EncodeToString(want[:]), base32.StdEncoding.EncodeToString(want[:])
		for _, raw := range []string{
			string(want[:]), digits, strings.ToUpper(digits) + "\r\n", "\ufeff" + digits[:60] + "\n" + digits[60:], utf16(digits + "\r\n"),
			letters, strings.ToLower(letters[:52]) + "\n\n",
		} {
			if got, err := parse([]byte(raw)); got != want || err != nil {
				t.Fatalf("%q gave %x, %v", raw, got, err)
			}
		}
	}
}

func TestAPassphraseIsTheSameHoweverItIsSaved(t *testing.T) {
	for _, phrase := range []string{"café au lait 15", "thirty-two characters, no more!!"} {
		want, err := parse([]byte(phrase + "\n"))
		if other, _ := parse([]byte(strings.ToUpper(phrase))); err != nil || other == want {
			t.Fatalf("%q: %v", phrase, err)
		}
		for _, raw := range []string{phrase, "\n" + phrase + " \r\n", utf16(phrase), strings.ReplaceAll(phrase, "é", "e\u0301")} {
			if got, err := parse([]byte(raw)); got != want || err != nil {
				t.Errorf("%q gave %x, %v", raw, got, err)
			}
		}
	}
}

func TestWhatIsNoSecretIsRefused(t *testing.T) {
	for raw, want := range map[string]string{"": "empty", "\t \r\n": "empty", "one\ntwo": "several lines", "caf\xe9": "neither", "\x00\x01\x02": "neither"} {
		if _, err := parse([]byte(raw)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", raw, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("a passphrase\n"))
	f.Add([]byte(strings.Repeat("0f", 32)))
	f.Fuzz(func(t *testing.T, raw []byte) {
		secret, err := parse(raw)
		if err != nil {
			return
		}
		if again, err := parse([]byte(hex.EncodeToString(secret[:]))); again != secret || err != nil {
			t.Errorf("%x in hexadecimal gave %x, %v", secret, again, err)
		}
	})
}

func TestEveryKindOfSpaceGivesTheSameSecret(t *testing.T) {
	want, _ := parse([]byte("one two three"))
	if got, err := parse([]byte("one\u00a0two\u3000three")); got != want || err != nil {
		t.Errorf("got another secret, or %v", err)
	}
}
