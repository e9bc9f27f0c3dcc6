//go:build page

package viewer

import _ "embed" // for go:embed

var (
	//go:embed built/decoder.wasm.lzma
	decoder []byte
	// goRuntime is the script with which Go runs in a browser. It must come from
	// the Go release that compiled the decoder.
	//
	//go:embed built/wasm_exec.js
	goRuntime string
)
