package storeset

import (
	"net/url"
	"slices"
)

// takesToken reports whether Options.TokenFile would be sent to a store.
func takesToken(spec string) bool {
	l, err := parse(spec, "")
	return err == nil && takesSharedToken(l.url)
}

// CopyingTo returns the options of both sides of a copy. The token goes to the
// targets if one takes it, and only otherwise to the sources.
func (o Options) CopyingTo(specs []string) (source, target Options) {
	source, target = o, o
	target.URLs, target.TokenOnlyFor = specs, nil
	if slices.ContainsFunc(specs, takesToken) {
		source.TokenFile = ""
	}
	return source, target
}

// ReadingFrom returns options to read from some sources, and then from these
// stores, which are the targets of a copy. No source gets a token that they take.
func (o Options) ReadingFrom(sources []string) Options {
	targets := o.Specs()
	o.URLs = nil
	for _, spec := range slices.Concat(sources, targets) {
		if slices.Contains(o.URLs, spec) {
			continue
		}
		o.URLs = append(o.URLs, spec)
	}
	if slices.ContainsFunc(targets, takesToken) {
		o.TokenOnlyFor = targets
	}
	return o
}

// AlsoReading adds stores that were not given. They get no token.
func (o Options) AlsoReading(specs ...string) Options {
	o.URLs = slices.Clone(o.Specs())
	if o.TokenOnlyFor == nil {
		o.TokenOnlyFor = slices.Clone(o.URLs)
	}
	for _, spec := range specs {
		given := slices.ContainsFunc(o.URLs, func(other string) bool { return isSameStore(other, spec) })
		if !given {
			o.URLs = append(o.URLs, spec)
		}
	}
	return o
}

// WithBaseStores moves the BaseStores to the end of the URLs.
func (o Options) WithBaseStores() Options {
	if len(o.BaseStores) > 0 {
		o = o.AlsoReading(o.BaseStores...)
	}
	o.BaseStores = nil
	return o
}

// getsToken reports whether TokenFile is sent to a store.
func (o Options) getsToken(u *url.URL) bool {
	return takesSharedToken(u) && (o.TokenOnlyFor == nil || slices.Contains(o.TokenOnlyFor, u.String()))
}
