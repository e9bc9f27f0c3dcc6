package termtext

import "testing"

func TestOnlyWhatCouldMisleadIsEscaped(t *testing.T) {
	const text = "é 日\x1b[2J\n\\\xff\u202e\u009b"
	if got, want := Name(text), `é 日\x1b[2J\n\\\xff\u202e\u009b`; got != want {
		t.Errorf("Name gives %s, want %s", got, want)
	}
	if got, want := Message(text), `é 日\x1b[2J`+"\n"+`\\xff\u202e\u009b`; got != want {
		t.Errorf("Message gives %s, want %s", got, want)
	}
}
