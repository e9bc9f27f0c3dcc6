package s3

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
	"github.com/minio/minio-go/v7/pkg/signer"
)

// bucketHost matches the host names that start with a bucket, at the providers that
// show such URLs to their users. Its groups are the bucket and the endpoint.
var bucketHost = sync.OnceValue(func() *regexp.Regexp {
	const region = `[a-z]{2,4}(?:-[a-z]+)+-\d+`
	return regexp.MustCompile(`^(.+)\.((?:` + strings.Join([]string{
		`s3(?:-fips|-accelerate|-external-1|-` + region + `)?(?:\.dualstack)?(?:\.` + region + `)?\.amazonaws\.com(?:\.cn)?`,
		`bucket\.vpce-[^.]+\.s3\.` + region + `\.vpce\.amazonaws\.com`,
		`s3\.` + region + `\.(?:backblazeb2|wasabisys)\.com`,
		`[a-z]+\d+\.digitaloceanspaces\.com`,
		`storage\.googleapis\.com`,
	}, "|") + `)(?::\d+)?)$`)
})

// accelerated reports whether a host is Amazon's endpoint for all regions' accelerated buckets.
func accelerated(host string) bool { return strings.HasPrefix(host, "s3-accelerate.") }

// endpointRegion returns the region in the name of an Amazon endpoint, or "".
func endpointRegion(host string) string {
	if accelerated(host) {
		return ""
	}
	return s3utils.GetRegionFromURL(url.URL{Host: host})
}

// client returns a client that signs with these keys for a region.
func (l location) client(keys credentials.Value, region string, transport http.RoundTripper) (*minio.Client, error) {
	if host := l.amazonHost(region); host != "" {
		transport = fixedHost{transport, host, keys, region}
	}
	client, err := minio.New(l.endpoint, &minio.Options{
		Creds:        credentials.NewStaticV4(keys.AccessKeyID, keys.SecretAccessKey, keys.SessionToken),
		Secure:       l.secure,
		Transport:    oneAttempt{transport},
		Region:       region,
		BucketLookup: l.lookup,
		MaxRetries:   1,
	})
	if err != nil {
		return nil, fmt.Errorf("S3 endpoint %.100q: %w; %s", l.endpoint, err, serverFirst)
	}
	// Dual-stack endpoints have other addresses, which a VPC's endpoint may not cover.
	client.SetS3EnableDualstack(strings.Contains(l.endpoint, ".dualstack."))
	return client, nil
}

// amazonHost returns the host to send requests to if the endpoint is one of
// Amazon's general ones and serves this region. Otherwise it returns "", and the
// client's choice stands: the endpoint itself, or Amazon's for that region.
func (l location) amazonHost(region string) string {
	endpoint := url.URL{Scheme: "http", Host: l.endpoint}
	defaultPort := ":80"
	if l.secure {
		endpoint.Scheme, defaultPort = "https", ":443"
	}
	general := s3utils.IsAmazonEndpoint(endpoint) && (strings.HasPrefix(l.endpoint, "s3.") || strings.HasPrefix(l.endpoint, "s3-"))
	if !general || !accelerated(l.endpoint) && region != cmp.Or(endpointRegion(l.endpoint), defaultRegion) {
		return ""
	}
	host := strings.TrimSuffix(l.endpoint, defaultPort)
	if l.lookup == minio.BucketLookupDNS || l.lookup == minio.BucketLookupAuto && s3utils.IsVirtualHostSupported(endpoint, l.bucket) {
		return l.bucket + "." + host
	}
	return host
}

// fixedHost is a transport that sends every request to one host, and signs it again
// if need be. The client replaces an Amazon endpoint with one from a table of its
// own, and with us-east-1's for a region that is not in the table.
type fixedHost struct {
	next   http.RoundTripper
	host   string
	keys   credentials.Value
	region string
}

func (t fixedHost) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL.Host != t.host {
		req = req.Clone(req.Context())
		req.URL.Host, req.Host = t.host, t.host
		req = signer.SignV4(*req, t.keys.AccessKeyID, t.keys.SecretAccessKey, t.keys.SessionToken, t.region)
	}
	return t.next.RoundTrip(req)
}
