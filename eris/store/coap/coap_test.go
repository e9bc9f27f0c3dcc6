package coap_test

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/message/pool"
	"github.com/plgd-dev/go-coap/v3/net/blockwise"
	"github.com/plgd-dev/go-coap/v3/udp/coder"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/eris/store/coap"
	"github.com/erisfs/erisfs/internal/server/coapserver"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/coapwire"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eachScheme(t *testing.T, test func(t *testing.T, scheme string)) {
	for _, scheme := range []string{"coap", "coap+tcp"} {
		t.Run(scheme, func(t *testing.T) { test(t, scheme+"://") })
	}
}

func serve(t *testing.T, address string, o coapserver.Options) (bound string, stop func()) {
	t.Helper()
	server, err := coapserver.Listen(address, o)
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(ctx); err != nil {
			t.Error(err)
		}
	}()
	stop = func() { cancel(); <-done }
	t.Cleanup(stop)
	return server.Addr().String(), stop
}

const connections = 4

func open(t *testing.T, address string) *coap.Store {
	t.Helper()
	u, err := url.Parse(address)
	check(t, err)
	s, err := coap.Open(u, coap.Options{Connections: connections})
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func getOne(ctx context.Context, s store.Store, b eris.Block) error {
	got := storetest.Requests([]eris.Block{b})
	s.Get(ctx, got)
	return got[0].Err
}

var large = storetest.Blocks(1, 1, eris.Size32K)

func TestConformance(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		storetest.Run(t, func(t *testing.T) store.Store {
			memory := storetest.NewMemory()
			address, _ := serve(t, "127.0.0.1:0", coapserver.Options{Blocks: memory, Uploads: memory})
			return open(t, scheme+address)
		})
	})
}

func TestConformanceOfAReadOnlyServer(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		storetest.RunReadOnly(t, func(t *testing.T, blocks []eris.Block) store.Store {
			address, _ := serve(t, "127.0.0.1:0", coapserver.Options{Blocks: storetest.NewMemory(blocks...)})
			return open(t, scheme+address+"/.well-known/eris/")
		})
	})
}

func TestAServerThatStopsIsUnreachableUntilItIsBack(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		o := coapserver.Options{Blocks: storetest.NewMemory(large...)}
		address, stop := serve(t, "127.0.0.1:0", o)
		s := open(t, scheme+address)
		storetest.WantBlocks(t, s, large)
		stop()
		for range 5 {
			if err := getOne(t.Context(), s, large[0]); !errors.Is(err, eris.ErrUnreachable) || errors.Is(err, context.Canceled) {
				t.Fatalf("got %v, want ErrUnreachable alone", err)
			}
		}
		serve(t, address, o)
		storetest.WantBlocks(t, s, large)
	})
}

func TestAWrongPathIsNotAMissingBlock(t *testing.T) {
	address, _ := serve(t, "127.0.0.1:0", coapserver.Options{Blocks: storetest.NewMemory(large...)})
	err := getOne(t.Context(), open(t, "coap://"+address+"/elsewhere"), large[0])
	if !errors.Is(err, store.ErrMisconfigured) || !strings.Contains(err.Error(), "/.well-known/eris") {
		t.Errorf("got %v", err)
	}
}

func TestOpenRefusesBadURLs(t *testing.T) {
	for _, address := range []string{"coap:///x", "coaps://h", "coap://u:secret@h", "coap://h?x=1", "coap://h/" + strings.Repeat("a", 200)} {
		u, err := url.Parse(address)
		check(t, err)
		if _, err := coap.Open(u, coap.Options{}); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", address, err)
		}
	}
}

// script serves UDP by a function, which drops a request by returning false.
func script(t *testing.T, answer func(from net.Addr, request, response *pool.Message) bool) *coap.Store {
	t.Helper()
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { socket.Close() })
	ctx := t.Context()
	go func() {
		buffer := make([]byte, 2048)
		for {
			n, from, err := socket.ReadFrom(buffer)
			request, response := pool.NewMessage(ctx), pool.NewMessage(ctx)
			if err != nil {
				return
			}
			if _, err := request.UnmarshalWithDecoder(coder.DefaultCoder, buffer[:n]); err != nil || !answer(from, request, response) {
				continue
			}
			response.SetMessageID(request.MessageID())
			if response.Type() != message.Reset {
				response.SetType(message.Acknowledgement)
				response.SetToken(request.Token())
			}
			datagram, _ := response.MarshalWithEncoder(coder.DefaultCoder)
			_, _ = socket.WriteTo(datagram, from)
		}
	}()
	return open(t, "coap://"+socket.LocalAddr().String())
}

// servePiece answers with the requested part of the large block.
func servePiece(request, response *pool.Message, size blockwise.SZX) {
	piece, _, _ := coapwire.PieceOf(request, message.Block2)
	piece.Size = size
	response.SetCode(codes.Content)
	response.SetBody(bytes.NewReader(piece.Cut(large[0].Data)))
	piece.Set(response, message.Block2)
}

func TestALostDatagramIsSentAgain(t *testing.T) {
	seen := 0
	s := script(t, func(_ net.Addr, request, response *pool.Message) bool {
		servePiece(request, response, blockwise.SZX256)
		seen++
		return seen != 5
	})
	storetest.WantBlocks(t, s, large)
}

func TestASocketIsReplacedBeforeItsMessageIDsRunOut(t *testing.T) {
	var last atomic.Value
	s := script(t, func(from net.Addr, request, response *pool.Message) bool {
		last.Store(from.String())
		servePiece(request, response, blockwise.SZX1024)
		return true
	})
	sockets := func() (used [connections]string) {
		for i := range used {
			storetest.WantBlocks(t, s, large)
			used[i] = last.Load().(string)
		}
		return used
	}
	first, second := sockets(), sockets()
	s.Age(1<<16 - 2048) // too few are left for a block in the smallest pieces
	if third := sockets(); first != second || third[0] == first[0] {
		t.Errorf("the sockets were %v, %v and then %v", first, second, third)
	}
}

func TestUploadsShrinkToWhatTheServerAsks(t *testing.T) {
	for _, code := range []codes.Code{codes.Continue, codes.RequestEntityTooLarge} {
		var data []byte
		done := make(chan []byte, 1)
		s := script(t, func(_ net.Addr, request, response *pool.Message) bool {
			piece, _, _ := coapwire.PieceOf(request, message.Block1)
			body, _ := request.ReadBody()
			data = append(data[:min(piece.Offset, len(data))], body...)
			switch {
			case piece.Size > blockwise.SZX128 && piece.Offset > 0:
				response.SetCode(codes.BadRequest)
			case piece.Size > blockwise.SZX128:
				response.SetCode(code)
			case piece.More:
				response.SetCode(codes.Continue)
			default:
				response.SetCode(codes.Changed)
				done <- data
			}
			piece.Size = blockwise.SZX128
			piece.Set(response, message.Block1)
			return true
		})
		check(t, s.Put(t.Context(), large))
		if !bytes.Equal(<-done, large[0].Data) {
			t.Errorf("after %v the server got other bytes", code)
		}
	}
}

func TestAnswersBecomeTheRightErrors(t *testing.T) {
	for code, want := range map[codes.Code]struct{ get, put error }{
		codes.NotFound:            {eris.ErrMissing, store.ErrMisconfigured},
		codes.Forbidden:           {eris.ErrMissing, store.ErrDenied},
		codes.Unauthorized:        {store.ErrDenied, store.ErrDenied},
		codes.MethodNotAllowed:    {store.ErrMisconfigured, store.ErrReadOnly},
		codes.InternalServerError: {eris.ErrUnreachable, eris.ErrUnreachable},
		codes.Created:             {eris.ErrUnreachable, eris.ErrUnreachable}, // to the first piece
	} {
		s := script(t, func(_ net.Addr, _, response *pool.Message) bool {
			response.SetCode(code)
			response.SetBody(strings.NewReader("\x1b[2J"))
			return true
		})
		get, put := getOne(t.Context(), s, large[0]), s.Put(t.Context(), large)
		if !errors.Is(get, want.get) || !errors.Is(put, want.put) || strings.Contains(put.Error(), "\x1b") {
			t.Errorf("%v: Get gave %q, Put gave %q", code, get, put)
		}
	}
}

func TestABusyServerSaysHowLongToWait(t *testing.T) {
	s := script(t, func(_ net.Addr, _, response *pool.Message) bool {
		response.SetCode(codes.ServiceUnavailable)
		response.SetOptionUint32(message.MaxAge, 7)
		return true
	})
	var busy *store.BusyError
	if err := getOne(t.Context(), s, large[0]); !errors.As(err, &busy) || busy.After != 7*time.Second {
		t.Errorf("got %v", err)
	}
}

func TestPiecesThatMakeNoBlockAreDamage(t *testing.T) {
	for name, c := range map[string]struct {
		length  int
		advance bool
	}{"endless": {1024, true}, "empty": {0, true}, "ragged": {1000, true}, "always the first": {1024, false}} {
		s := script(t, func(_ net.Addr, request, response *pool.Message) bool {
			piece := coapwire.Piece{Size: blockwise.SZX1024, More: true}
			if asked, _, _ := coapwire.PieceOf(request, message.Block2); c.advance {
				piece.Offset = asked.Offset
			}
			response.SetCode(codes.Content)
			response.SetBody(bytes.NewReader(make([]byte, c.length)))
			piece.Set(response, message.Block2)
			return true
		})
		if err := getOne(t.Context(), s, large[0]); !errors.Is(err, eris.ErrDamaged) {
			t.Errorf("%s: got %v, want ErrDamaged", name, err)
		}
	}
}

func TestASilentServerIsLeftAtTheDeadline(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	silent := script(t, func(net.Addr, *pool.Message, *pool.Message) bool { return false })
	for _, s := range []*coap.Store{silent, open(t, "coap+tcp://"+listener.Addr().String())} {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		if err := getOne(ctx, s, large[0]); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%v: got %v", s, err)
		}
		cancel()
	}
}
