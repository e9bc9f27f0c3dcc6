package storeset

import "time"

// Stats tells how the remote stores and the cache have done.
type Stats struct {
	BlocksFetched int64 `json:"blocks_fetched"`
	BytesFetched  int64 `json:"bytes_fetched"`
	Requests      int64 `json:"requests"`
	CacheHits     int64 `json:"cache_hits"`
	CacheMisses   int64 `json:"cache_misses"`
	// BytesAhead were fetched before a read asked for them, and BytesAheadUsed of
	// those have been asked for since.
	BytesAhead     int64 `json:"bytes_ahead"`
	BytesAheadUsed int64 `json:"bytes_ahead_used"`
	// These estimate the link to the stores. Each is 0 until it is known.
	LinkDelaySeconds   float64 `json:"link_delay_seconds"`
	LinkBytesPerSecond int64   `json:"link_bytes_per_second"`
	// StoreErrors counts failed attempts, also those that a retry made good.
	StoreErrors int64     `json:"store_errors"`
	LastError   string    `json:"last_error,omitempty"`
	LastErrorAt time.Time `json:"last_error_at,omitzero"`
}

// Stats returns the counts so far.
func (r *Reader) Stats() Stats {
	s := Stats{StoreErrors: r.failures.Load()}
	last := r.lastFailure.Load()
	if r.fetcher != nil {
		t := r.mirrors.Traffic()
		s = Stats{BlocksFetched: t.Blocks, BytesFetched: t.Bytes, Requests: t.Requests, StoreErrors: max(t.Errors, s.StoreErrors)}
		s.CacheHits, s.CacheMisses = r.fetcher.CacheCounts()
		s.BytesAhead, s.BytesAheadUsed = r.fetcher.ReadAheadCounts()
		link := r.fetcher.Link()
		s.LinkDelaySeconds, s.LinkBytesPerSecond = link.Delay.Seconds(), int64(link.Bandwidth)
		if t.LastError != nil && (last == nil || t.LastErrorAt.After(last.at)) {
			last = &failure{t.LastError, t.LastErrorAt}
		}
	}
	if last != nil {
		s.LastError, s.LastErrorAt = last.err.Error(), last.at
	}
	return s
}
