package keeper

import (
	"io"
	"log/slog"
	"net"
	"os"
	"testing"

	"github.com/erisfs/erisfs/cache/internal/generations"
	"github.com/erisfs/erisfs/cache/internal/home"
	"github.com/erisfs/erisfs/cache/internal/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// connect starts a keeper for a user, and connects to it as this process's user.
func connect(t *testing.T, user int) net.Conn {
	h := home.In(t.TempDir())
	must(t, h.Create())
	listener, err := h.Listen()
	must(t, err)
	set, err := generations.Open(h.Blocks(), generations.DefaultReserve, slog.New(slog.DiscardHandler))
	must(t, err)
	k := &keeper{set: set, user: user}
	k.workers.Go(func() { k.accept(t.Context(), listener) })
	t.Cleanup(func() {
		listener.Close()
		k.workers.Wait()
		must(t, set.Close())
	})
	conn, err := h.Dial()
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestOnlyTheKeepersOwnUserIsAnswered(t *testing.T) {
	for user, want := range map[int]bool{os.Geteuid(): true, os.Geteuid() + 1: false} {
		conn := connect(t, user)
		_, err := conn.Write(wire.Finish(wire.AppendHello(wire.Begin(nil, wire.Hello), 0)))
		if err == nil {
			_, err = io.ReadFull(conn, make([]byte, wire.HeaderSize))
		}
		if answered := err == nil; answered != want {
			t.Errorf("the keeper of user %d answered user %d: %v (%v), want %v", user, os.Geteuid(), answered, err, want)
		}
	}
}
