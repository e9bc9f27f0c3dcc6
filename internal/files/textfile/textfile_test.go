package textfile

import (
	"strings"
	"testing"
)

func TestEveryUsualFormGivesTheSameText(t *testing.T) {
	for _, raw := range []string{
		"a\né\n", "a\r\né\r\n", "a\ré\r", "\xef\xbb\xbfa\né\n", "a\r\né\r\n\x1a",
		"\xff\xfea\x00\r\x00\n\x00\xe9\x00\n\x00", "a\x00\n\x00\xe9\x00\n\x00",
		"\xfe\xff\x00a\x00\n\x00\xe9\x00\n", "\x00a\x00\n\x00\xe9\x00\n",
		"\xff\xfe\x00\x00a\x00\x00\x00\n\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00",
	} {
		if got, err := Decode([]byte(raw)); got != "a\né\n" || err != nil {
			t.Errorf("%q gave %q, %v", raw, got, err)
		}
	}
}

func TestWhatIsNoTextIsRefused(t *testing.T) {
	for _, raw := range []string{"abc\x00def", "\xff\xfea\x00b"} {
		if got, err := Decode([]byte(raw)); err == nil || !strings.Contains(err.Error(), "UTF-8") {
			t.Errorf("%q gave %q, %v", raw, got, err)
		}
	}
	if _, err := ReadBytes(strings.NewReader("12345"), 4); err == nil {
		t.Error("read past the limit")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00\n\x00"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text, err := Decode(raw); err == nil && strings.ContainsAny(text, "\r\x00") {
			t.Errorf("%q gave %q", raw, text)
		}
	})
}
