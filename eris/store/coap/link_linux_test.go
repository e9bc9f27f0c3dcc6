package coap_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/erisfs/erisfs/internal/server/coapserver"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

func TestUDPMovesOnToTheAddressThatAnswers(t *testing.T) {
	address, _ := serve(t, "127.0.0.1:0", coapserver.Options{Blocks: storetest.NewMemory(large...)})
	_, port, _ := net.SplitHostPort(address)
	silent, err := net.ListenPacket("udp", "127.0.0.2:"+port)
	check(t, err)
	defer silent.Close()
	s := open(t, "coap://localhost:"+port)
	s.SetAddresses("127.0.0.2", "127.0.0.1")

	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if getOne(ctx, s, large[0]) == nil {
		t.Fatal("the silent address gave a block")
	}
	for range 2 * connections {
		check(t, getOne(generousDeadline(t), s, large[0]))
	}
}
