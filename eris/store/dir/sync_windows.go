package dir

import "os"

// syncFile flushes each block, since only an administrator may flush a volume.
func syncFile(f *os.File) error { return f.Sync() }

func (r *root) sync() error { return nil }
