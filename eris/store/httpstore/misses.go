package httpstore

import (
	"sync"
	"time"
)

const (
	// probedMisses is how many misses are looked for in every form.
	probedMisses = 8
	// After that, one in sparseMisses is, and any that comes after a pause.
	sparseMisses = 32
	missPause    = time.Second
)

// misses decides when a block that the known form lacks is worth asking for in
// the others. On a mirror that holds only some blocks, doing so every time would
// double the wait before the next store is asked.
type misses struct {
	mu        sync.Mutex // guards all fields
	count     int        // probes that have ended
	skipped   int        // misses since the last probe
	lastProbe time.Time
	mixed     bool // another form has had a block that the known one lacked
}

func (m *misses) worthProbing() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.mixed || m.count < probedMisses {
		return true
	}
	m.skipped++
	if m.skipped < sparseMisses && time.Since(m.lastProbe) < missPause {
		return false
	}
	m.skipped, m.lastProbe = 0, time.Now()
	return true
}

func (m *misses) probed(found bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.count++
	m.mixed = m.mixed || found
}
