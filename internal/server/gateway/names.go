package gateway

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/name"
	"github.com/erisfs/erisfs/internal/repository/names"
)

// A Resolver returns the content of a revision of a signed name; 0 is the newest.
type Resolver func(ctx context.Context, key name.Capability, revision uint64) (eris.Capability, error)

// An archiveAddress is the first part of a path: a URN, or a name's key with an optional @N.
type archiveAddress struct {
	content  eris.Capability
	key      name.Capability
	revision uint64
}

func parseAddress(text string) (a archiveAddress, err error) {
	key, number, numbered := strings.Cut(text, "@")
	if !name.Is(key) {
		a.content, err = parseURN(text)
		return a, err
	}
	if numbered {
		a.revision, err = strconv.ParseUint(strings.TrimSpace(number), 10, 64)
		if err != nil || a.revision == 0 {
			return a, fmt.Errorf("%w: a revision's number, from 1 on, must follow the @", eris.ErrMalformed)
		}
	}
	a.key, err = name.Parse(key)
	if err != nil {
		return a, err
	}
	if a.key.Level() < name.Read {
		return a, eris.ErrVerifyOnly
	}
	a.key, err = a.key.At(name.Read)
	return a, err
}

func (a archiveAddress) signed() bool { return a.key.Level() != 0 }

// text returns the address in its usual form. It holds the key.
func (a archiveAddress) text() string {
	switch {
	case !a.signed():
		return a.content.URN()
	case a.revision == 0:
		return a.key.URN()
	}
	return fmt.Sprintf("%s@%d", a.key.URN(), a.revision)
}

func (g *Gateway) resolve(ctx context.Context, a archiveAddress) (eris.Capability, error) {
	switch {
	case !a.signed():
		return a.content, nil
	case g.Names == nil:
		return eris.Capability{}, names.ErrNoRevision
	}
	return g.Names(ctx, a.key, a.revision)
}
