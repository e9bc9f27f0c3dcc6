package ipfs

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"
)

const defaultSearch = 5 * time.Second

// A location is what a store's URL says.
type location struct {
	name   string        // the URL without credentials and options
	base   string        // the HTTP URL above /api/v0 and /ipfs
	search time.Duration // how long the server may look for a block on the network
}

func parseLocation(u *url.URL) (location, error) {
	if u.Scheme != "ipfs+http" && u.Scheme != "ipfs+https" || u.Hostname() == "" || u.Fragment != "" {
		return location{}, errors.New("an IPFS URL names a node's RPC API or a gateway, as in ipfs+http://127.0.0.1:5001")
	}
	path := strings.TrimRight(u.Path, "/")
	path = strings.TrimSuffix(strings.TrimSuffix(path, "/api/v0"), "/ipfs")
	name := (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: path}).String()
	l := location{name: name, base: strings.TrimPrefix(name, "ipfs+"), search: defaultSearch}
	if err := l.parseOptions(u.RawQuery); err != nil {
		return location{}, err
	}
	return l, nil
}

func (l *location) parseOptions(rawQuery string) error {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return fmt.Errorf("the URL's options: %w", err)
	}
	for option := range query {
		if option != "search" {
			return fmt.Errorf("bad option %.40q: an IPFS URL takes only search=DURATION", option)
		}
		l.search, err = time.ParseDuration(query.Get(option))
		if err != nil || l.search < 0 {
			return errors.New("search= takes a duration such as 20s, or 0 to use only what the node holds")
		}
	}
	return nil
}
