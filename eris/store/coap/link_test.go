package coap_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"
	"github.com/plgd-dev/go-coap/v3/udp/coder"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/storetest"
)

// patient ends a wait for an answer that never comes.
func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func TestAResetEndsTheRequest(t *testing.T) {
	s := script(t, func(_ net.Addr, _, response *pool.Message) bool {
		response.SetType(message.Reset)
		return true
	})
	if err := getOne(patient(t), s, large[0]); !errors.Is(err, eris.ErrUnreachable) || !strings.Contains(err.Error(), "Reset") {
		t.Errorf("got %v", err)
	}
}

func TestARequestEndsWithItsRetransmissions(t *testing.T) {
	s := script(t, func(net.Addr, *pool.Message, *pool.Message) bool { return false })
	s.Hurry()
	if err := getOne(patient(t), s, large[0]); !errors.Is(err, eris.ErrUnreachable) || !strings.Contains(err.Error(), "acknowledge") {
		t.Errorf("got %v", err)
	}
}

func TestMessageIDsLastWhenAnswersComeSeparately(t *testing.T) {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	defer socket.Close()
	s, ctx := open(t, "coap://"+socket.LocalAddr().String()), patient(t)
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
	if s.Get(patient(t), got); got[0].Err != nil || !bytes.Equal(got[0].Data, block.Data) {
		t.Errorf("got %d bytes: %v", len(got[0].Data), got[0].Err)
	}
}

func TestTheFirstUploadKeepsToTheSizeThatTheServerAnnounces(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	s := open(t, "coap+tcp://"+listener.Addr().String())
	ctx, cancel := context.WithCancel(patient(t))
	defer cancel()
	go func() { _ = s.Put(ctx, large) }() // it gets no answer

	conn, err := listener.Accept()
	check(t, err)
	defer conn.Close()
	time.Sleep(100 * time.Millisecond) // the way from a distant server
	_, err = conn.Write([]byte{0x30, byte(codes.CSM), 0x22, 1152 >> 8, 1152 & 0xff})
	check(t, err)
	_, err = io.CopyN(io.Discard, conn, 1024)
	check(t, err)
	cancel()
	if rest, _ := io.Copy(io.Discard, conn); 1024+rest > 1152 {
		t.Errorf("%d bytes were sent", 1024+rest)
	}
}
