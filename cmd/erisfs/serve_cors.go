package main

import (
	"fmt"

	"github.com/erisfs/erisfs/internal/server/blockserver"
)

// originsFlag gathers the sites of --cors.
type originsFlag []blockserver.Origin

func (f *originsFlag) Set(text string) error {
	origin, err := blockserver.ParseOrigin(text)
	if err == nil {
		*f = append(*f, origin)
	}
	return err
}

func (f *originsFlag) String() string {
	if len(*f) == 0 {
		return ""
	}
	return fmt.Sprint([]blockserver.Origin(*f))
}

func (*originsFlag) Type() string { return "sites" }
