package address

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/erisfs/erisfs/eris"
)

// maxMagnet leaves room for long lists of trackers.
const maxMagnet = 64 << 10

// parseMagnet reads what follows "magnet:". It takes the exact topic that is an
// ERIS URN, and ignores all else: a link does not get to choose our stores.
func parseMagnet(link string) (eris.Capability, error) {
	if len(link) > maxMagnet {
		return eris.Capability{}, fmt.Errorf("%w: the magnet link is over %d bytes long", eris.ErrMalformed, maxMagnet)
	}
	link, _, _ = strings.Cut(strings.TrimLeft(link, "/?"), "#")
	var found []eris.Capability
	for i, field := range strings.Split(strings.ReplaceAll(link, "&amp;", "&"), "&") {
		name, value, _ := strings.Cut(field, "=")
		name, _, _ = strings.Cut(name, ".") // Several topics are numbered: xt.1, xt.2.
		if !strings.EqualFold(name, "xt") {
			continue
		}
		topic, err := url.QueryUnescape(value)
		if err != nil {
			return eris.Capability{}, fmt.Errorf("%w: field %d of the magnet link has a broken %%-escape", eris.ErrMalformed, i+1)
		}
		if _, ok := cutScheme(topic, "urn:eris"); !ok {
			continue
		}
		c, err := eris.ParseURN(topic)
		if err != nil {
			return eris.Capability{}, in(fmt.Sprintf("field %d of the magnet link", i+1), err)
		}
		if !slices.Contains(found, c) {
			found = append(found, c)
		}
	}
	switch len(found) {
	case 0:
		return eris.Capability{}, fmt.Errorf("%w: the magnet link has no xt=urn:eris… (in a shell, put the link in quotes)", eris.ErrMalformed)
	case 1:
		return found[0], nil
	}
	return eris.Capability{}, fmt.Errorf("%w: the magnet link has %d ERIS URNs; give one of them", eris.ErrMalformed, len(found))
}
