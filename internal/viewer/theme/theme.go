// Package theme holds the look that the gateway and the page for static hosts share.
package theme

import _ "embed" // for go:embed

var (
	// Style is the style sheet.
	//
	//go:embed style.css
	Style string
	// Symbols are the SVG icons "folder", "file" and "link".
	//
	//go:embed symbols.svg
	Symbols string
)
