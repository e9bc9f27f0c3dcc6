package gateway

import (
	"cmp"
	"io"
	"mime"
	"net/http"
	"path"
	"strings"
)

const (
	plainText = "text/plain; charset=utf-8"
	pdfType   = "application/pdf"
	sniffLen  = 512
)

// webTypes are the types that sites and players rely on, which must not depend on
// the tables of the machine that serves them.
var webTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".htm": "text/html; charset=utf-8", ".xhtml": "application/xhtml+xml",
	".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".mjs": "text/javascript; charset=utf-8",
	".json": "application/json", ".webmanifest": "application/manifest+json", ".wasm": "application/wasm",
	".xml": "application/xml", ".txt": plainText, ".csv": "text/csv; charset=utf-8", ".vtt": "text/vtt; charset=utf-8",
	".pdf": pdfType,

	".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".gif": "image/gif", ".webp": "image/webp",
	".avif": "image/avif", ".svg": "image/svg+xml", ".ico": "image/x-icon",
	".woff": "font/woff", ".woff2": "font/woff2", ".ttf": "font/ttf", ".otf": "font/otf",

	".mp4": "video/mp4", ".m4v": "video/mp4", ".webm": "video/webm", ".mkv": "video/x-matroska", ".mov": "video/quicktime",
	".ogv": "video/ogg", ".mp3": "audio/mpeg", ".m4a": "audio/mp4", ".ogg": "audio/ogg", ".opus": "audio/ogg",
	".flac": "audio/flac", ".wav": "audio/wav",
}

// typeOf returns the media type of a file. Text of any other type than webTypes
// names is plain text: browsers would download source code, and not show it.
func typeOf(name string, file io.ReaderAt) (string, error) {
	extension := strings.ToLower(path.Ext(name))
	if known, ok := webTypes[extension]; ok {
		return known, nil
	}
	head := make([]byte, sniffLen)
	n, err := file.ReadAt(head, 0)
	if err != nil && err != io.EOF { // a failed fetch may wrap io.EOF, and is not the end
		return "", err
	}
	switch sniffed := http.DetectContentType(head[:n]); {
	case strings.HasPrefix(sniffed, "text/plain"):
		return sniffed, nil
	case strings.HasPrefix(sniffed, "text/"):
		return plainText, nil
	default:
		return cmp.Or(mime.TypeByExtension(extension), sniffed), nil
	}
}
