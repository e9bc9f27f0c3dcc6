package storeset

// LocalPaths returns the absolute paths of the local stores among Specs, without opening any.
func (o Options) LocalPaths() (paths []string) {
	for _, spec := range o.Specs() {
		if l, err := parse(spec, ""); err == nil && l.url == nil {
			paths = append(paths, l.path)
		}
	}
	return paths
}
