package home

import (
	"os"
	"strings"
	"testing"
)

func TestAClientRefusesAnotherUsersKeeper(t *testing.T) {
	h := In(t.TempDir())
	if err := h.Create(); err != nil {
		t.Fatal(err)
	}
	listener, err := h.Listen()
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if _, err := h.dial(os.Geteuid() + 1); err == nil || !strings.Contains(err.Error(), "choose another cache directory") {
		t.Errorf("got %v, want a refusal", err)
	}
}
