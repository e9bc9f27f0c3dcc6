package storetest

import (
	"testing"

	"github.com/erisfs/erisfs/eris/store"
)

func TestMemoryConforms(t *testing.T) {
	Run(t, func(*testing.T) store.Store { return NewMemory() })
}
