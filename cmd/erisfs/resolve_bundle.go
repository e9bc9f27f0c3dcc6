package main

import (
	"path/filepath"
	"slices"

	"github.com/erisfs/erisfs/internal/address"
	"github.com/erisfs/erisfs/internal/storeset"
)

// withOwnBundle puts the file in front of the stores, if a CAP is @FILE for a bundle.
func withOwnBundle(specs []string, arg string) []string {
	path, ok := address.Bundle(arg)
	if !ok {
		return specs
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return specs
	}
	spec, err := storeset.Normalize(path)
	if err != nil || slices.Contains(specs, spec) {
		return specs
	}
	return append([]string{spec}, specs...)
}
