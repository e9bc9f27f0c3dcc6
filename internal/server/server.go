// Package server puts a block server together from a user's stores.
//
// The packages below it each speak one protocol: blockserver and coapserver offer
// blocks, gateway and davserver offer the files in archives, and httpserve holds
// what those that speak HTTP share.
package server

import (
	"context"
	"errors"

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/repository"
	"github.com/erisfs/erisfs/internal/repository/names"
	"github.com/erisfs/erisfs/internal/server/blockserver"
	"github.com/erisfs/erisfs/internal/server/gateway"
	"github.com/erisfs/erisfs/internal/storeset"
)

// Options say what to offer, and to whom.
type Options struct {
	// Stores are the stores to offer. Their Log also gets the server's failures.
	Stores storeset.Options
	// TokenFile, unless empty, holds the token that uploads must show.
	TokenFile string
	// Origins are the sites whose pages may read from the server.
	Origins []blockserver.Origin
	// Gateway also shows archives to web browsers.
	Gateway bool
}

// A Server is a block server with its open stores. It does not listen by itself.
type Server struct {
	Blocks *blockserver.Server
	Stores *storeset.Served
	// records are the same stores, opened so that they can take revisions of names.
	records *storeset.Writer
}

// Open opens the stores. The caller closes the server.
func Open(ctx context.Context, o Options) (*Server, error) {
	token, err := storeset.ReadToken(o.TokenFile)
	if err != nil {
		return nil, err
	}
	offered, err := storeset.OpenServed(ctx, o.Stores)
	if err != nil {
		return nil, err
	}
	records, err := storeset.OpenWriter(ctx, o.Stores)
	if err != nil {
		return nil, errors.Join(err, offered.Close())
	}
	blocks := blockserver.Options{
		Blocks: offered, Records: o.recorders(records.Members()), Remote: offered.Reader.Remote(),
		Token: token, Origins: o.Origins, Log: o.Stores.Log, OpenWriter: repository.New(o.Stores).OpenUploads,
	}
	if o.Gateway {
		pages := gateway.New(offered.Reader, o.Stores.Log)
		o.Stores.NoDefault = true
		pages.Names = repository.New(o.Stores).Revision
		blocks.Gateway = pages
	}
	return &Server{Blocks: blockserver.New(blocks), Stores: offered, records: records}, nil
}

// recorders returns those of some stores that can hold signed names.
func (o Options) recorders(stores []store.Store) (able []store.Recorder) {
	for _, s := range stores {
		if recorder, err := names.Recorder(s, o.Stores.Timeout); err == nil {
			able = append(able, recorder)
		}
	}
	return able
}

// Close ends all uploads and closes the stores. Call it once no request is running.
func (s *Server) Close() error {
	s.Blocks.Close()
	return errors.Join(s.records.Close(), s.Stores.Close())
}
