package home

import "io/fs"

// owned leaves the matter to the access list, which the folder inherits.
func owned(fs.FileInfo) bool { return true }
