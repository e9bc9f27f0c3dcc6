package main

import (
	"context"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/storeset"
)

// openRecords opens those of a server's stores that can hold signed names.
func openRecords(ctx context.Context, options storeset.Options) (records []store.Recorder, release func(), err error) {
	all, err := storeset.OpenWriter(ctx, options)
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
