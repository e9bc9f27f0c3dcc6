//go:build !linux

package generations

// residency leaves it to the system to reclaim the pages that Badger has mapped.
type residency struct{}

func (*residency) touched(int, []*generation) {}
func (*residency) release([]*generation)      {}
