package link

import (
	"bytes"
	"log/slog"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/erisfs/erisfs/cache/internal/generations"
	"github.com/erisfs/erisfs/cache/internal/home"
	"github.com/erisfs/erisfs/cache/internal/wire"
	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// Both sides of version 1 meet here: the client's Locate and the keeper's outbox.
func TestVersion1ReadsMoreThanTheOutboxHolds(t *testing.T) {
	h := home.In(t.TempDir())
	l := New(h, nil, generations.MinLimit, slog.New(slog.DiscardHandler))
	defer l.Close()
	do := func(request func(*Conn) error) {
		t.Helper()
		if err := l.Do(t.Context(), Timeouts{time.Minute, time.Minute}, request); err != nil {
			t.Fatal(err)
		}
	}
	// found reads blocks in one request, and counts those that arrive.
	found := func(blocks []eris.Block) (n int) {
		wanted := make([]*eris.Block, len(blocks))
		for i, b := range blocks {
			wanted[i] = &eris.Block{Ref: b.Ref, Data: make([]byte, eris.Size32K), Err: eris.ErrMissing}
		}
		do(func(c *Conn) error { return c.getByLocate(wanted) })
		for i, b := range wanted {
			if b.Err != nil {
				continue
			}
			n++
			if !bytes.Equal(b.Data, blocks[i].Data) {
				t.Errorf("block %d has other bytes", i)
			}
		}
		return n
	}

	blocks := slices.Concat(storetest.Blocks(1, 3, eris.Size1K), storetest.Blocks(2, 96, eris.Size32K))
	for batch := range slices.Chunk(blocks, wire.MaxBlocks) {
		frame := wire.Begin(nil, wire.Put)
		for _, b := range batch {
			frame = wire.AppendBlock(frame, b.Ref, b.Data)
		}
		do(func(c *Conn) error { return c.Put(frame) })
	}
	for batch := range slices.Chunk(blocks, 20) {
		if n := found(slices.Concat(storetest.Blocks(3, 1, eris.Size1K), batch)); n != len(batch) {
			t.Errorf("found %d blocks, want %d", n, len(batch))
		}
	}
	if n := found(blocks); n == 0 || n == len(blocks) {
		t.Errorf("found %d of %d blocks, want as many as the outbox holds", n, len(blocks))
	}
	l.Close()
	if _, err := os.Stat(h.Blocks() + "/outbox"); err == nil {
		t.Error("the outbox outlived its keeper")
	}
}
