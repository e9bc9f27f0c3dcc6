package address

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/erisfs/erisfs/internal/testing/dnstest"
)

var (
	firstBody  = strings.TrimPrefix(urn, "urn:eris:")
	secondBody = strings.TrimPrefix(second.URN(), "urn:erisx2:")
)

func TestLooksUpDNSLinks(t *testing.T) {
	zone := []string{
		`_dnslink.plain.test. TXT "dnslink=/eris/` + firstBody + `"`,
		`_dnslink.alias.test. CNAME _dnslink.plain.test.`,
		`_dnslink.xn--bcher-kva.test. TXT "dnslink=/erisfs/" "` + strings.ToLower(firstBody) + `/"`,
		`_dnslink.old.test. TXT "dnslink=/eris/` + secondBody + `"`,
		`_dnslink.ipfs.test. TXT "dnslink=/ipfs/bafy"`,
		`_dnslink.two.test. TXT "dnslink=/eris/` + firstBody + `"`,
		`_dnslink.two.test. TXT "dnslink=/erisfs/` + secondBody + `"`,
		`_dnslink.cut.test. TXT "dnslink=/eris/` + firstBody[:99] + `"`,
		`_dnslink.path.test. TXT "dnslink=/erisfs/` + firstBody + `/docs"`,
	}
	for i := range 100 { // too much for UDP
		zone = append(zone, fmt.Sprintf(`_dnslink.crowd.test. TXT "dnslink=/ipfs/%060d"`, i))
	}
	zone = append(zone, `_dnslink.crowd.test. TXT "dnslink=/eris/`+firstBody+`"`)
	t.Setenv(serverVariable, dnstest.Serve(t, zone...))

	for _, domain := range []string{"plain.test", "//Plain.Test./", "_dnslink.plain.test", "alias.test", "bücher.test", "crowd.test"} {
		wantParsed(t, "dnslink:"+domain, first)
	}
	wantParsed(t, " DNSLINK:old.test\n", second)
	for domain, want := range map[string]string{
		"none.test": "_dnslink.none.test has no TXT record", "ipfs.test": "publishes no ERIS content",
		"two.test": "2 different", "cut.test": "cut short", "path.test": "has a path",
		"": "domain name alone", "plain.test/docs": "domain name alone", "a..test": "domain name alone", urn: "domain name alone",
	} {
		wantRefused(t, "dnslink:"+domain, want)
	}
}

func TestNamesAResolverThatIsWrong(t *testing.T) {
	t.Setenv(serverVariable, "not an address")
	wantRefused(t, "dnslink:plain.test", "set it to an IP address")

	gone, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	check(t, gone.Close())
	t.Setenv(serverVariable, gone.LocalAddr().String())
	wantRefused(t, "dnslink:plain.test", "cannot look up _dnslink.plain.test")
}

func FuzzDNSLink(f *testing.F) {
	f.Add("bücher.test.", "dnslink=/eris/"+firstBody, "dnslink=/ipfs/x")
	f.Add("_dnslink.a", "dnslink=/erisfs/"+secondBody+"/", "")
	f.Fuzz(func(t *testing.T, domain, one, other string) {
		if name, err := recordName(domain); err == nil && (!strings.HasPrefix(name, recordLabel) || len(name) > maxDomain) {
			t.Errorf("%q is looked up as %q", domain, name)
		}
		c, err := parseRecords([]string{one, other})
		wantSound(t, c, err)
		if swapped, _ := parseRecords([]string{other, one}); swapped != c {
			t.Error("the order of the records matters")
		}
	})
}
