package gateway

import (
	"cmp"
	"io"
	"mime"
	"net/http"
	"path"
	"strings"

	"github.com/erisfs/erisfs/internal/wire/mediatype"
)

const (
	plainText = mediatype.PlainText
	pdfType   = mediatype.PDF
	sniffLen  = 512
)

// typeOf returns the media type of a file. Text of a type that package mediatype
// does not know is plain text: browsers would download source code, and not show it.
func typeOf(name string, file io.ReaderAt) (string, error) {
	if known := mediatype.ByName(name); known != "" {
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
		return cmp.Or(mime.TypeByExtension(path.Ext(name)), sniffed), nil
	}
}
