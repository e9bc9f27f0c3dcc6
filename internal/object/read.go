package object

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/erisfs/erisfs/eris"
)

// Read returns the bytes of an object that lie in a range, whatever else the host
// sends. More than limit bytes are eris.ErrDamaged.
func Read(ctx context.Context, objects Reader, name Name, r Range, limit int64) ([]byte, error) {
	body, err := objects.Open(ctx, name, r)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	if body.Offset > r.Offset {
		return nil, fmt.Errorf("%w: asked for %s from byte %d, the host sent it from byte %d", eris.ErrDamaged, name, r.Offset, body.Offset)
	}
	if _, err := io.CopyN(io.Discard, body, r.Offset-body.Offset); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	length := limit + 1
	if r.Length != ToEnd {
		length = min(length, r.Length)
	}
	data, err := io.ReadAll(io.LimitReader(body, length))
	if err != nil {
		return nil, err
	}
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("%w: %s is over %d bytes long", eris.ErrDamaged, name, limit)
	}
	return data, nil
}
