package durable

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
)

func TestLargeDataIsWrittenWholeHoweverItIsAligned(t *testing.T) {
	noise := make([]byte, directSize+2*directAlignment)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // It never fails.
	for name, data := range map[string][]byte{"aligned": noise, "odd length": noise[:directSize+17], "odd start": noise[1:]} {
		path := filepath.Join(t.TempDir(), "file")
		if err := Create(path, data, 0o600); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, data) {
			t.Errorf("%s: read %d bytes of %d, which differ: %v", name, len(got), len(data), err)
		}
	}
}
