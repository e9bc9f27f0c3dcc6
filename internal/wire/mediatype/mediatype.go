// Package mediatype tells a browser what a file is, by the ending of its name.
package mediatype

import (
	"path"
	"strings"
)

// Types that callers treat apart.
const (
	PlainText = "text/plain; charset=utf-8"
	PDF       = "application/pdf"
)

// webTypes are the types that sites and players rely on, which must not depend on
// the tables of the machine that serves them.
var webTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".htm": "text/html; charset=utf-8", ".xhtml": "application/xhtml+xml",
	".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".mjs": "text/javascript; charset=utf-8",
	".json": "application/json", ".webmanifest": "application/manifest+json", ".wasm": "application/wasm",
	".xml": "application/xml", ".txt": PlainText, ".csv": "text/csv; charset=utf-8", ".vtt": "text/vtt; charset=utf-8",
	".pdf": PDF,

	".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".gif": "image/gif", ".webp": "image/webp",
	".avif": "image/avif", ".svg": "image/svg+xml", ".ico": "image/x-icon",
	".woff": "font/woff", ".woff2": "font/woff2", ".ttf": "font/ttf", ".otf": "font/otf",

	".mp4": "video/mp4", ".m4v": "video/mp4", ".webm": "video/webm", ".mkv": "video/x-matroska", ".mov": "video/quicktime",
	".ogv": "video/ogg", ".mp3": "audio/mpeg", ".m4a": "audio/mp4", ".ogg": "audio/ogg", ".opus": "audio/ogg",
	".flac": "audio/flac", ".wav": "audio/wav",
}

// ByName returns the media type of a file, or "" if it is not one of the web's own.
func ByName(name string) string { return webTypes[strings.ToLower(path.Ext(name))] }
