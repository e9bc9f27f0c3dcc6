package main

import (
	"context"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/names"
	"github.com/erisfs/erisfs/internal/stores"
)

// openRecords opens those of a server's stores that can hold signed names.
func openRecords(ctx context.Context, options stores.Options) (records []store.Recorder, release func(), err error) {
	all, err := stores.OpenWriting(ctx, options)
	if err != nil {
		return nil, nil, err
	}
	for _, s := range all.Members() {
		if recorder, err := names.Recorder(s, options.Timeout); err == nil {
			records = append(records, recorder)
		}
	}
	return records, func() { all.Close() }, nil
}
