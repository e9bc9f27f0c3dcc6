package coap

// Age makes every connection count n more exchanges than it has carried.
func (s *Store) Age(n int) {
	for range cap(s.idle) {
		l := <-s.idle
		l.exchanges += n
		s.idle <- l
	}
}
