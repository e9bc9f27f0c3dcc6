package eris

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash"
	"io"

	"golang.org/x/crypto/blake2b"

	"github.com/erisfs/erisfs/internal/files/spool"
)

// Encode encodes all of r into blocks. ERIS 0.1 reads its content twice, so
// there an r that cannot seek is first copied to a temporary file.
func Encode(ctx context.Context, to Putter, r io.Reader, o Options) (Capability, error) {
	if o.Version == V01 {
		return encodeV01(ctx, to, r, o)
	}
	w, err := NewWriter(ctx, to, o)
	if err != nil {
		return Capability{}, err
	}
	return w.encode(r)
}

func (w *Writer) encode(r io.Reader) (Capability, error) {
	_, _ = w.ReadFrom(r) // Close reports its error
	err := w.Close()
	return w.Capability(), err
}

func encodeV01(ctx context.Context, to Putter, r io.Reader, o Options) (Capability, error) {
	if o.BlockSize == 0 {
		o.BlockSize = Size4K
	}
	w, err := newWriter(ctx, to, scheme{version: V01, size: int(o.BlockSize)})
	if err != nil {
		return Capability{}, err
	}
	content, start := seekable(r)
	if content == nil {
		file, err := spool.New()
		if err != nil {
			return Capability{}, err
		}
		defer file.Close()
		content, r = file, io.TeeReader(r, file)
	}
	key, err := readKey(ctx, r, o.Secret)
	if err != nil {
		return Capability{}, err
	}
	if _, err := content.Seek(start, io.SeekStart); err != nil {
		return Capability{}, err
	}
	w.scheme.leafKey, w.scheme.nodeKey = key, verificationKey(key)
	again := contentHash(o.Secret)
	c, err := w.encode(io.TeeReader(content, again))
	if err == nil && !bytes.Equal(again.Sum(nil), key[:]) {
		return Capability{}, errors.New("the content changed while it was being encoded")
	}
	return c, err
}

// seekable returns r and its offset if it can go back there.
func seekable(r io.Reader) (io.ReadSeeker, int64) {
	if s, ok := r.(io.ReadSeeker); ok {
		if start, err := s.Seek(0, io.SeekCurrent); err == nil {
			return s, start
		}
	}
	return nil, 0
}

// readKey is the first pass of ERIS 0.1.
func readKey(ctx context.Context, r io.Reader, secret Secret) (Key, error) {
	h := contentHash(secret)
	for total := int64(0); ctx.Err() == nil; {
		n, err := io.CopyN(h, r, batchBytes)
		total += n
		if total >= maxLeavesV01*int64(Size4K) {
			return Key{}, fmt.Errorf("%w: ERIS 0.1 holds less than 256 GiB", ErrTooLarge)
		}
		if errors.Is(err, io.EOF) {
			return Key(h.Sum(nil)), nil
		} else if err != nil {
			return Key{}, err
		}
	}
	return Key{}, ctx.Err()
}

// contentHash is keyed only if there is a secret, unlike the hash of later versions.
func contentHash(secret Secret) hash.Hash {
	var key []byte
	if secret != (Secret{}) {
		key = secret[:]
	}
	h, _ := blake2b.New256(key) // fails only for a key over 64 bytes
	return h
}
