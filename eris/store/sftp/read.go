package sftp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"

	"github.com/pkg/sftp"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/object"
)

// pieceSize bytes are asked for at once. It is what ssh's window lets be under way.
const pieceSize = 2 << 20

// objects is the folder as an object.Store.
type objects struct{ *Store }

var _ object.Store = objects{}

// Open takes two round trips: one to open the file, and one for both its size and its first bytes.
func (o objects) Open(ctx context.Context, name object.Name, r object.Range) (object.Body, error) {
	if err := name.Check(); err != nil {
		return object.Body{}, err
	}
	c, err := o.dialer.connect(ctx)
	if err != nil {
		return object.Body{}, err
	}
	body := &fileRange{store: o.Store, connection: c, name: name, offset: r.Offset}
	body.ctx, body.cancel = context.WithCancel(ctx)
	if err := c.call(body.ctx, func(client *sftp.Client) error { return body.open(client, r.Length) }); err != nil {
		body.cancel()
		return object.Body{}, o.readFailure(name, err)
	}
	return object.Body{ReadCloser: body, Offset: r.Offset, Size: body.size}, nil
}

// A fileRange reads part of a file, and fails if the file ends before that does.
type fileRange struct {
	store      *Store
	connection *connection
	name       object.Name
	// The file is closed when ctx ends.
	ctx    context.Context
	cancel context.CancelFunc

	file *sftp.File
	size int64
	// piece is what has been fetched and not read. The bytes from offset to end follow it.
	piece       []byte
	offset, end int64
}

func (f *fileRange) open(client *sftp.Client, length int64) (err error) {
	if f.file, err = client.Open(f.store.at.path(f.name)); err != nil {
		return err
	}
	context.AfterFunc(f.ctx, func() { f.file.Close() })
	first := min(length, pieceSize)
	if length == object.ToEnd {
		first = int64(eris.Size32K)
	}
	var (
		reading sync.WaitGroup
		readErr error
	)
	reading.Go(func() { f.piece, readErr = readPiece(f.file, f.offset, first) })
	info, err := f.file.Stat()
	reading.Wait()
	switch {
	case f.ctx.Err() != nil:
		return answer{f.ctx.Err()}
	case err != nil:
		return err
	case !info.Mode().IsRegular() || info.Size() < 0:
		return answer{fmt.Errorf("%w: %s is not a regular file", eris.ErrDamaged, f.name)}
	}
	f.size, f.end = info.Size(), info.Size()
	if length != object.ToEnd && length < f.size-f.offset {
		f.end = f.offset + length
	}
	f.offset += int64(len(f.piece))
	return readErr
}

// readPiece returns fewer bytes at the end of the file, or if the server sends fewer.
func readPiece(file *sftp.File, offset, length int64) ([]byte, error) {
	piece := make([]byte, length)
	n, err := file.ReadAt(piece, offset)
	if errors.Is(err, fs.ErrClosed) {
		return nil, answer{err}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return piece[:n], nil
}

func (f *fileRange) Read(p []byte) (int, error) {
	if len(f.piece) == 0 {
		if f.offset >= f.end {
			return 0, io.EOF
		}
		if err := f.fetch(); err != nil {
			return 0, f.store.readFailure(f.name, err)
		}
	}
	n := copy(p, f.piece)
	f.piece = f.piece[n:]
	return n, nil
}

func (f *fileRange) fetch() error {
	var piece []byte
	offset := f.offset
	err := f.connection.call(f.ctx, func(*sftp.Client) (err error) {
		piece, err = readPiece(f.file, offset, min(f.end-offset, pieceSize))
		return err
	})
	if err != nil {
		return err
	}
	if len(piece) == 0 {
		return answer{io.ErrUnexpectedEOF}
	}
	f.piece, f.offset = piece, offset+int64(len(piece))
	return nil
}

func (f *fileRange) Close() error {
	f.cancel()
	return nil
}

// readFailure turns the server's answer to a read into a store's error.
func (s *Store) readFailure(name object.Name, err error) error {
	switch {
	case !isAnswer(err), errors.Is(err, eris.ErrDamaged), errors.Is(err, context.Canceled):
		return err
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w: %s is not in %s", eris.ErrMissing, name, s)
	case errors.Is(err, fs.ErrPermission):
		// Unlike a web server's refusal, this does not stand for a missing file.
		return fmt.Errorf("%w: %w", store.ErrDenied, misconfigured(fmt.Sprintf("the server does not let you read %s/%s", s, name)))
	}
	return fmt.Errorf("%w: reading %s/%s: %w", eris.ErrUnreachable, s, name, err)
}
