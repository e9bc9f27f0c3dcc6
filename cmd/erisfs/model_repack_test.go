//go:build unix

package main

// repack converts a store in either direction, which must cost nobody anything.
func (m *model) repack(u *modelUser) bool {
	stores := those(m.stores, func(s *modelStore) bool { return s.kind.collects && s.writableBy(u) && len(s.writers) > 0 })
	if len(stores) == 0 {
		return false
	}
	m.attempt(u, false, "repack", "--store", pick(m, stores).spec(), "--layout", pick(m, []string{"packed", "packed", "loose"}))
	return true
}
