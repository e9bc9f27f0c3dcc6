package address

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/idna"

	"github.com/erisfs/erisfs/eris"
)

const (
	// serverVariable names a DNS server to ask in place of the system's.
	serverVariable = "ERISFS_DNS_SERVER"
	dnsPort        = 53
	lookupTimeout  = 30 * time.Second
	recordLabel    = "_dnslink."
	maxDomain      = 253
)

var domains = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.VerifyDNSLength(true))

// lookUp returns the capability that a domain publishes.
func lookUp(ctx context.Context, domain string) (eris.Capability, error) {
	name, err := recordName(domain)
	if err != nil {
		return eris.Capability{}, err
	}
	resolver, err := newResolver(os.Getenv(serverVariable))
	if err != nil {
		return eris.Capability{}, err
	}
	limited, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	records, err := resolver.LookupTXT(limited, name+".") // the dot keeps search domains out
	var failure *net.DNSError
	switch {
	case ctx.Err() != nil:
		return eris.Capability{}, ctx.Err()
	case errors.As(err, &failure) && failure.IsNotFound:
		return eris.Capability{}, fmt.Errorf("%s has no TXT record; check the domain's spelling", name)
	case failure != nil: // its text would name the system's server, whichever was asked
		return eris.Capability{}, fmt.Errorf("cannot look up %s: %s; check the network, or set %s", name, failure.Err, serverVariable)
	case err != nil:
		return eris.Capability{}, err
	}
	c, err := parseRecords(records)
	return c, in(name, err)
}

// recordName returns the name, in ASCII, of a domain's DNSLink record.
func recordName(domain string) (string, error) {
	domain = strings.TrimSuffix(strings.Trim(domain, "/"), ".")
	if len(domain) <= 4*maxDomain { // bytes of UTF-8
		ascii, err := domains.ToASCII(domain)
		name := recordLabel + strings.TrimPrefix(ascii, recordLabel)
		if err == nil && len(name) <= maxDomain && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-_.") == "" {
			return name, nil
		}
	}
	return "", fmt.Errorf("%w: dnslink: must be followed by a domain name alone, as in dnslink:example.org", eris.ErrMalformed)
}

func newResolver(server string) (*net.Resolver, error) {
	if server == "" {
		return net.DefaultResolver, nil
	}
	address, err := netip.ParseAddrPort(server)
	if err != nil {
		ip, err := netip.ParseAddr(strings.Trim(server, "[]"))
		if err != nil {
			return nil, fmt.Errorf("%s is %.60q; set it to an IP address, with or without :PORT", serverVariable, server)
		}
		address = netip.AddrPortFrom(ip, dnsPort)
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, address.String())
	}}, nil
}

// parseRecords finds the one capability among TXT records of any kind.
func parseRecords(records []string) (eris.Capability, error) {
	var found []eris.Capability
	for _, record := range records {
		body, ok := cutScheme(record, "dnslink=/eris/")
		if !ok {
			body, ok = cutScheme(record, "dnslink=/erisfs/")
		}
		if !ok {
			continue
		}
		c, err := parseRecordBody(strings.TrimSuffix(body, "/"))
		if err != nil {
			return eris.Capability{}, err
		}
		if !slices.Contains(found, c) {
			found = append(found, c)
		}
	}
	switch len(found) {
	case 0:
		return eris.Capability{}, errors.New("no TXT record starts with dnslink=/eris/ or dnslink=/erisfs/, so the domain publishes no ERIS content")
	case 1:
		return found[0], nil
	}
	return eris.Capability{}, fmt.Errorf("its TXT records give %d different capabilities; its owner must keep one", len(found))
}

// parseRecordBody reads a binary capability in Base32. As in CBOR, the size code
// tells the version: those of 1.0 make the first character a B.
func parseRecordBody(body string) (eris.Capability, error) {
	if strings.Contains(body, "/") {
		return eris.Capability{}, errors.New("its record has a path after the capability, which is not supported")
	}
	if _, ok := cutScheme(body, "B"); ok {
		return eris.ParseURN("urn:eris:" + body)
	}
	return eris.ParseURN("urn:erisx2:" + body)
}
