package coap

import (
	"context"
	"time"
)

// Age makes every connection count n more exchanges than it has carried.
func (s *Store) Age(n int) {
	for range cap(s.idle) {
		l := <-s.idle
		l.exchanges += n
		s.idle <- l
	}
}

// SetAddresses gives the store's host those addresses.
func (s *Store) SetAddresses(addresses ...string) {
	s.lookUp = func(context.Context, string) ([]string, error) { return addresses, nil }
}

// Hurry makes the store retransmit as often as it can.
func (s *Store) Hurry() { s.ackTimeout = time.Millisecond }
