package layout

import "context"

type skipRareKey struct{}

// SkipRare marks a first attempt to read from a host whose layout is unknown. It
// need not try the nested layout, which few hosts have: the caller asks for a map
// in its place, and repeats the read without the mark if neither is found.
func SkipRare(ctx context.Context) context.Context {
	return context.WithValue(ctx, skipRareKey{}, true)
}

// SkipsRare reports whether a context has the mark of [SkipRare].
func SkipsRare(ctx context.Context) bool { return ctx.Value(skipRareKey{}) != nil }
