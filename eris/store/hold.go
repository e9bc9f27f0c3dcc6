package store

import (
	"context"
	"errors"
	"time"
)

const guardPoll = 25 * time.Millisecond

// Await calls take, a method of a [Guard], until the store is not busy. If it
// has to wait, it first calls waiting, which may be nil.
func Await(ctx context.Context, take func() (func(), error), waiting func()) (release func(), err error) {
	for {
		release, err = take()
		if !errors.Is(err, ErrBusy) {
			return release, err
		}
		if waiting != nil {
			waiting()
			waiting = nil
		}
		select {
		case <-ctx.Done():
			return nil, errors.Join(err, ctx.Err())
		case <-time.After(guardPoll):
		}
	}
}
