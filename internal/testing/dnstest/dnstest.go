// Package dnstest runs a DNS server on loopback that answers from a fixed list of
// records, so that tests of DNSLink never ask a real resolver.
package dnstest

import (
	"net"
	"testing"

	"github.com/miekg/dns"
)

// Serve answers from records in zone-file form until the test ends, over UDP and
// TCP, and returns its address. It follows a CNAME as a resolver would.
func Serve(t *testing.T, zone ...string) string {
	t.Helper()
	records := map[string][]dns.RR{}
	for _, line := range zone {
		record, err := dns.NewRR(line)
		if err != nil {
			t.Fatal(err)
		}
		records[record.Header().Name] = append(records[record.Header().Name], record)
	}
	handler := dns.HandlerFunc(func(w dns.ResponseWriter, question *dns.Msg) {
		reply := new(dns.Msg).SetReply(question)
		reply.RecursionAvailable = true
		reply.Answer = append(reply.Answer, records[question.Question[0].Name]...)
		if len(reply.Answer) == 0 {
			reply.Rcode = dns.RcodeNameError
		} else if alias, ok := reply.Answer[0].(*dns.CNAME); ok {
			reply.Answer = append(reply.Answer, records[alias.Target]...)
		}
		if w.LocalAddr().Network() == "udp" {
			reply.Truncate(dns.MinMsgSize)
		}
		_ = w.WriteMsg(reply) // the client reports a missing answer
	})
	stream, datagrams := listen(t)
	for _, server := range []*dns.Server{{Listener: stream}, {PacketConn: datagrams}} {
		started := make(chan struct{})
		server.Handler, server.NotifyStartedFunc = handler, func() { close(started) }
		go func() { _ = server.ActivateAndServe() }()
		<-started
		t.Cleanup(func() { _ = server.Shutdown() })
	}
	return stream.Addr().String()
}

// listen finds a port that is free on both transports.
func listen(t *testing.T) (net.Listener, net.PacketConn) {
	t.Helper()
	for range 20 {
		stream, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		if datagrams, err := net.ListenPacket("udp", stream.Addr().String()); err == nil {
			return stream, datagrams
		}
		stream.Close()
	}
	t.Fatal("no port is free on both UDP and TCP")
	return nil, nil
}
