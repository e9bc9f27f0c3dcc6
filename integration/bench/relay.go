//go:build linux

package main

import (
	"bufio"
	"bytes"
	"net"
	"net/http"
	"sync"
	"time"
)

// relay stands before an HTTP/1.1 server and imitates a link: it holds back
// every request for the link's delay, and passes replies at its bandwidth.
type relay struct {
	url      string
	link     link
	queue    queue
	listener net.Listener
	replies  sync.WaitGroup

	mu      sync.Mutex // guards traffic
	traffic traffic
}

type traffic struct {
	requests, bytes float64
	// trips is the longest chain of requests of which each came after the reply to the one before.
	trips float64
}

func newRelay(server string, over link) *relay {
	r := &relay{link: over, queue: queue{bytesPerSecond: over.megabits * 1e6 / 8}, listener: must(net.Listen("tcp", "127.0.0.1:0"))}
	r.url = "http://" + r.listener.Addr().String()
	r.replies.Go(func() {
		for {
			client, err := r.listener.Accept()
			if err != nil {
				return
			}
			r.replies.Go(func() { r.serve(client, server) })
		}
	})
	return r
}

// serve hangs up on any fault, which the client then reports.
func (r *relay) serve(client net.Conn, address string) {
	defer client.Close()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	go func() {
		defer server.Close()
		for requests := bufio.NewReader(client); r.pass(requests, server) == nil; {
			continue
		}
	}()
	n := r.queue.copy(client, server)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.traffic.bytes += float64(n)
}

func (r *relay) pass(from *bufio.Reader, to net.Conn) error {
	request, err := http.ReadRequest(from)
	if err != nil {
		return err
	}
	due := time.Now().Add(r.link.delay)
	r.mu.Lock()
	r.traffic.requests++
	trip := r.traffic.trips + 1
	r.mu.Unlock()
	var whole bytes.Buffer
	if err := request.Write(&whole); err != nil {
		return err
	}
	time.Sleep(time.Until(due))
	r.mu.Lock()
	r.traffic.trips = max(r.traffic.trips, trip)
	r.mu.Unlock()
	_, err = whole.WriteTo(to)
	return err
}

// close waits for the clients to hang up, and says what has passed.
func (r *relay) close() traffic {
	r.listener.Close()
	r.replies.Wait()
	return r.traffic
}
