package blockserver_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/internal/testing/storetest"
	"github.com/erisfs/erisfs/internal/wire/blockwire"
)

// pipes is a listener in memory, on which a test's clock can run ahead.
type pipes struct {
	conns   chan net.Conn
	closing sync.Once
}

func (p *pipes) Accept() (net.Conn, error) {
	if conn, ok := <-p.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p *pipes) Close() error   { p.closing.Do(func() { close(p.conns) }); return nil }
func (p *pipes) Addr() net.Addr { return new(net.UnixAddr) }

func (p *pipes) dial(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	p.conns <- far
	return near, nil
}

func TestASlowStoreDoesNotCutOffAReplyOverHTTP2(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocks := storetest.Blocks(1, 20, eris.Size1K)
		r := newRig(t, "", blocks...)
		r.OnGet(func(_ context.Context, ref eris.Reference) error {
			if ref == blocks[19].Ref {
				time.Sleep(3 * time.Minute)
			}
			return nil
		})
		listener, protocols := &pipes{conns: make(chan net.Conn)}, new(http.Protocols)
		protocols.SetUnencryptedHTTP2(true)
		server := &http.Server{Handler: r.server, Protocols: protocols}
		go func() { _ = server.Serve(listener) }()
		defer server.Close()

		client := http.Client{Transport: &http.Transport{DialContext: listener.dial, Protocols: protocols}}
		body := bytes.NewReader(blockwire.AppendRefs(nil, storetest.Refs(blocks)...))
		resp, err := client.Post("http://localhost"+blockwire.PathGet, blockwire.ContentType, body)
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		if n, err := io.Copy(io.Discard, resp.Body); err != nil || n != 20*1025 {
			t.Errorf("got %d bytes and %v", n, err)
		}
		time.Sleep(time.Minute) // for the store to finish
	})
}

func TestABatchThatComesTooSlowlyMayBeSentAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, token)
		listener := &pipes{conns: make(chan net.Conn)}
		go func() { _ = r.server.Serve(t.Context(), listener, nil) }()
		conn, _ := listener.dial(t.Context(), "", "")
		defer conn.Close()
		_, err := io.WriteString(conn, "POST "+blockwire.PathGet+" HTTP/1.1\r\nHost: localhost\r\nContent-Length: 32\r\n\r\nthe start")
		if err != nil {
			t.Fatal(err)
		}
		if reply, _ := io.ReadAll(conn); !bytes.HasPrefix(reply, []byte("HTTP/1.1 408 ")) {
			t.Errorf("the reply is %q", reply)
		}
		time.Sleep(time.Second) // for the server to let go of the connection
	})
}
