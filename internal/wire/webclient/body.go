package webclient

import (
	"context"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/eris"
)

// ReadBody reads all of a body into buf, and returns its length. One that does
// not fit is eris.ErrDamaged.
func ReadBody(ctx context.Context, body io.Reader, buf []byte) (int, error) {
	n, fits, err := readAll(body, buf)
	if err != nil {
		return 0, Failure(ctx, err)
	}
	if !fits {
		return 0, fmt.Errorf("%w: it is over %d bytes long", eris.ErrDamaged, len(buf))
	}
	return n, nil
}
