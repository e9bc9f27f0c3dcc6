package s3

import (
	"cmp"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

// offline is a transport that notes a request and fails as an unknown host does.
type offline struct{ request *http.Request }

func (o *offline) RoundTrip(req *http.Request) (*http.Response, error) {
	o.request = req
	return nil, &net.DNSError{Err: "no such host", Name: req.URL.Host, IsNotFound: true}
}

// requestFor returns the request that would write the object "k", and its error.
func requestFor(t *testing.T, text string) (req *http.Request, region string, err error) {
	t.Helper()
	at, err := parseText(text)
	if err != nil {
		t.Fatal(err)
	}
	var network offline
	region = cmp.Or(at.region, defaultRegion)
	client, err := at.client(credentials.Value{AccessKeyID: "KEY", SecretAccessKey: secret}, region, &network)
	if err != nil {
		t.Fatal(err)
	}
	err = (&session{client: minio.Core{Client: client}}).attempt(t.Context(), (&Store{at: at}).upload("k", nil, minio.PutObjectOptions{}))
	return network.request, region, err
}

// wantSignature checks a request's signature with AWS's own signer.
func wantSignature(t *testing.T, req *http.Request, region string) {
	t.Helper()
	got, again := req.Header.Get("Authorization"), req.Clone(t.Context())
	when, err := time.Parse("20060102T150405Z", req.Header.Get("X-Amz-Date"))
	if err == nil {
		err = v4.NewSigner().SignHTTP(t.Context(), aws.Credentials{AccessKeyID: "KEY", SecretAccessKey: secret},
			again, req.Header.Get("X-Amz-Content-Sha256"), "s3", region, when)
	}
	if want := again.Header.Get("Authorization"); err != nil || strings.ReplaceAll(got, ", ", ",") != strings.ReplaceAll(want, ", ", ",") {
		t.Errorf("%s is signed %q, want %q (%v)", req.URL, got, want, err)
	}
}

func TestEndpointsAreUsedAsGiven(t *testing.T) {
	const vpc = "bucket.vpce-1a2b-3c4d.s3.eu-west-1.vpce.amazonaws.com"
	for text, want := range map[string]struct{ url, region string }{
		"s3.eu-west-1.amazonaws.com/pub/p":                 {"pub.s3.eu-west-1.amazonaws.com/p/k", "eu-west-1"},
		"s3.eu-west-1.amazonaws.com:443/pub":               {"pub.s3.eu-west-1.amazonaws.com/k", "eu-west-1"},
		"s3.dualstack.eu-west-1.amazonaws.com/pub":         {"pub.s3.dualstack.eu-west-1.amazonaws.com/k", "eu-west-1"},
		"s3-eu-west-1.amazonaws.com/pub":                   {"pub.s3-eu-west-1.amazonaws.com/k", "eu-west-1"},
		"s3.xx-new-9.amazonaws.com/pub":                    {"pub.s3.xx-new-9.amazonaws.com/k", "xx-new-9"},
		"s3-fips.us-east-2.amazonaws.com/pub":              {"pub.s3-fips.us-east-2.amazonaws.com/k", "us-east-2"},
		"s3.cn-north-1.amazonaws.com.cn/pub":               {"pub.s3.cn-north-1.amazonaws.com.cn/k", "cn-north-1"},
		"s3.amazonaws.com/pub":                             {"pub.s3.amazonaws.com/k", "us-east-1"},
		"s3.amazonaws.com/pub?addressing=path":             {"s3.amazonaws.com/pub/k", "us-east-1"},
		"s3.amazonaws.com/a.b.c":                           {"s3.amazonaws.com/a.b.c/k", "us-east-1"},
		"s3-accelerate.amazonaws.com/pub?region=eu-west-1": {"pub.s3-accelerate.amazonaws.com/k", "eu-west-1"},
		vpc + "/pub":             {"pub." + vpc + "/k", "eu-west-1"},
		"example.org:9000/pub/p": {"example.org:9000/pub/p/k", "us-east-1"},

		// Only another region leads to another endpoint.
		"s3.amazonaws.com/pub?region=eu-west-1": {"pub.s3.eu-west-1.amazonaws.com/k", "eu-west-1"},

		// The bucket may come first in the host's name.
		"pub.s3.eu-west-1.amazonaws.com/v1":          {"pub.s3.eu-west-1.amazonaws.com/v1/k", "eu-west-1"},
		"pub.s3.amazonaws.com":                       {"pub.s3.amazonaws.com/k", "us-east-1"},
		"pub.s3-eu-west-1.amazonaws.com/a/b/":        {"pub.s3-eu-west-1.amazonaws.com/a/b/k", "eu-west-1"},
		"pub.s3.dualstack.eu-west-1.amazonaws.com":   {"pub.s3.dualstack.eu-west-1.amazonaws.com/k", "eu-west-1"},
		"s3.my.pub.s3.us-gov-west-1.amazonaws.com/p": {"s3.us-gov-west-1.amazonaws.com/s3.my.pub/p/k", "us-gov-west-1"},
		"pub." + vpc + "/p":                          {"pub." + vpc + "/p/k", "eu-west-1"},
		"pub.storage.googleapis.com/p":               {"pub.storage.googleapis.com/p/k", "us-east-1"},
		"pub.nyc3.digitaloceanspaces.com/p":          {"nyc3.digitaloceanspaces.com/pub/p/k", "us-east-1"},
	} {
		req, region, _ := requestFor(t, "s3://"+text)
		if got := req.URL.String(); got != "https://"+want.url || region != want.region {
			t.Errorf("%s: got %s in %s, want %v", text, got, region, want)
		}
		wantSignature(t, req, region)
	}
}

func TestTheFormOfTheAWSCommandIsExplained(t *testing.T) {
	isolate(t)
	_, _, unknownHost := requestFor(t, "s3://my-bucket/photos")
	_, shortPrefix := tryOpen("s3://my-bucket/v1", Options{})
	_, oddPrefix := tryOpen("s3://my-bucket/my%20photos", Options{})
	_, oddHost := tryOpen("s3://my-bucket-/photos", Options{})
	for i, err := range []error{unknownHost, shortPrefix, oddPrefix, oddHost} {
		if err == nil || !strings.Contains(err.Error(), "s3://s3.amazonaws.com/BUCKET/PREFIX") {
			t.Errorf("case %d: got %v, want the right form", i, err)
		}
	}
}
