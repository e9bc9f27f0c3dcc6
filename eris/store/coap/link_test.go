package coap_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"
	tcpcoder "github.com/plgd-dev/go-coap/v3/tcp/coder"
	"github.com/plgd-dev/go-coap/v3/udp/coder"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/server/coapserver"
	"github.com/erisfs/erisfs/internal/testing/storetest"
)

// generousDeadline ends a wait for an answer that never comes.
func generousDeadline(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func TestAResetEndsTheRequest(t *testing.T) {
	s := script(t, func(_ net.Addr, _, response *pool.Message) bool {
		response.SetType(message.Reset)
		return true
	})
	if err := getOne(generousDeadline(t), s, large[0]); !errors.Is(err, eris.ErrUnreachable) || !strings.Contains(err.Error(), "Reset") {
		t.Errorf("got %v", err)
	}
}

func TestARequestEndsWithItsRetransmissions(t *testing.T) {
	s := script(t, func(net.Addr, *pool.Message, *pool.Message) bool { return false })
	s.Hurry()
	if err := getOne(generousDeadline(t), s, large[0]); !errors.Is(err, eris.ErrUnreachable) || !strings.Contains(err.Error(), "acknowledge") {
		t.Errorf("got %v", err)
	}
}

func TestMessageIDsLastWhenAnswersComeSeparately(t *testing.T) {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	defer socket.Close()
	s, ctx := open(t, "coap://"+socket.LocalAddr().String()), generousDeadline(t)
	go func() {
		defer socket.Close()
		for range 3 * connections {
			_ = getOne(ctx, s, large[0]) // it is missing
		}
	}()
	send := func(to net.Addr, m message.Message) {
		datagram := make([]byte, 64)
		n, err := coder.DefaultCoder.Encode(m, datagram)
		check(t, err)
		_, _ = socket.WriteTo(datagram[:n], to) // the client may have finished
	}
	last, buffer := map[string]int32{}, make([]byte, 2048)
	for id := int32(0); ; id++ {
		n, from, err := socket.ReadFrom(buffer)
		if err != nil {
			break
		}
		request := pool.NewMessage(ctx)
		if _, err := request.UnmarshalWithDecoder(coder.DefaultCoder, buffer[:n]); err != nil || request.Code() != codes.GET {
			continue
		}
		if before, ok := last[from.String()]; ok && uint16(request.MessageID()-before) > 1 {
			t.Errorf("the ID went from %d to %d, and so will come round early", before, request.MessageID())
		}
		last[from.String()] = request.MessageID()
		send(from, message.Message{Type: message.Acknowledgement, MessageID: request.MessageID()})
		send(from, message.Message{Type: message.Confirmable, MessageID: id, Code: codes.NotFound, Token: request.Token()})
	}
	check(t, ctx.Err())
}

func TestABlockMayComeWholeInOneDatagram(t *testing.T) {
	block := storetest.Blocks(1, 1, eris.Size4K)[0]
	s := script(t, func(_ net.Addr, _, response *pool.Message) bool {
		response.SetCode(codes.Content)
		response.SetBody(bytes.NewReader(block.Data))
		return true
	})
	got := storetest.Requests([]eris.Block{block})
	if s.Get(generousDeadline(t), got); got[0].Err != nil || !bytes.Equal(got[0].Data, block.Data) {
		t.Errorf("got %d bytes: %v", len(got[0].Data), got[0].Err)
	}
}

// greetWith announces the size of the largest message, of 256 to 65,535 bytes.
func greetWith(t *testing.T, conn net.Conn, limit int) {
	t.Helper()
	_, err := conn.Write([]byte{0x30, byte(codes.CSM), 0x22, byte(limit >> 8), byte(limit)})
	check(t, err)
}

// sizeAfterGreeting returns the length of the second message that comes on conn.
func sizeAfterGreeting(t *testing.T, conn net.Conn) int {
	t.Helper()
	check(t, conn.SetReadDeadline(time.Now().Add(20*time.Second)))
	in := bufio.NewReader(conn)
	var header tcpcoder.MessageHeader
	for range 2 {
		_, err := in.Discard(int(header.MessageLength))
		check(t, err)
		start, err := in.Peek(16)
		check(t, err)
		_, err = tcpcoder.DefaultCoder.DecodeHeader(start, &header)
		check(t, err)
	}
	return int(header.MessageLength)
}

func TestTheFirstUploadKeepsToTheSizeThatTheServerAnnounces(t *testing.T) {
	for limit, size := range map[int]eris.BlockSize{1152: eris.Size32K, 1100: eris.Size4K, 300: eris.Size1K} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		defer listener.Close()
		s := open(t, "coap+tcp://"+listener.Addr().String()+"/"+strings.Repeat("p", 60))
		go func() { _ = s.Put(t.Context(), storetest.Blocks(1, 1, size)) }() // it gets no answer

		conn, err := listener.Accept()
		check(t, err)
		defer conn.Close()
		time.Sleep(100 * time.Millisecond) // the way from a distant server
		greetWith(t, conn, limit)
		if sent := sizeAfterGreeting(t, conn); sent > limit {
			t.Errorf("%d bytes were sent to a server that takes %d", sent, limit)
		}
	}
}

func TestTheServerKeepsToTheSizeThatAClientAnnounces(t *testing.T) {
	address, _ := serve(t, "127.0.0.1:0", coapserver.Options{Blocks: storetest.NewMemory(large...)})
	request := pool.NewMessage(t.Context())
	check(t, request.SetupGet("/.well-known/eris/blocks", message.Token{1}))
	request.AddQuery(large[0].Ref.String())
	encoded, err := request.MarshalWithEncoder(tcpcoder.DefaultCoder)
	check(t, err)
	for _, limit := range []int{1152, 300} {
		conn, err := net.Dial("tcp", address)
		check(t, err)
		defer conn.Close()
		greetWith(t, conn, limit)
		_, err = conn.Write(encoded)
		check(t, err)
		if sent := sizeAfterGreeting(t, conn); sent > limit || sent < limit/4 {
			t.Errorf("%d bytes were sent to a client that takes %d", sent, limit)
		}
	}
}
