//go:build !page

package viewer

var (
	decoder   []byte
	goRuntime string
)
