package s3

import (
	"net/url"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
)

func parseText(text string) (location, error) {
	u, err := url.Parse(text)
	if err != nil {
		return location{}, err
	}
	return parseLocation(u)
}

func TestURLs(t *testing.T) {
	for text, want := range map[string]location{
		"s3://s3.eu-west-1.amazonaws.com/pub/": {
			name: "s3://s3.eu-west-1.amazonaws.com/pub", endpoint: "s3.eu-west-1.amazonaws.com", secure: true, bucket: "pub", region: "eu-west-1",
		},
		"s3+http://[::1]:9000/pub/a%20b/c?addressing=path&credentials=none&region=r1": {
			name: "s3+http://[::1]:9000/pub/a%20b/c", endpoint: "[::1]:9000", bucket: "pub", prefix: "a b/c/",
			region: "r1", keys: fromNowhere, lookup: minio.BucketLookupPath,
		},
	} {
		if got, err := parseText(text); got != want || err != nil {
			t.Errorf("%s: got %+v, %v, want %+v", text, got, err, want)
		}
	}
}

func TestBadURLsAreExplained(t *testing.T) {
	for text, want := range map[string]string{
		"s3://my-bucket":                               "the server and then the bucket",
		"s3:///bucket":                                 "the server and then the bucket",
		"s3://key:" + secret + "@host/bucket":          "AWS_ACCESS_KEY_ID",
		"s3://host/b":                                  "3 characters",
		"s3://host/bucket/a/../b":                      `".."`,
		"s3://host/bucket/a//b":                        "empty part",
		"s3://host/bucket/" + strings.Repeat("x", 901): "longer than",
		"s3://host/bucket?password=" + secret:          `bad option "password"`,
		"s3://host/bucket?credentials=" + secret:       "instance|none",
		"s3://host/bucket?region=a/b":                  "region=NAME",
		"s3://host/bucket?profile=p&credentials=none":  "not both",
	} {
		if _, err := parseText(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
			t.Errorf("%.60s: got %v, want an error with %q", text, err, want)
		}
	}
}

func FuzzLocation(f *testing.F) {
	f.Add("s3://host/bucket/a%20b/c/?region=r&profile=p")
	f.Add("s3+http://[::1]:9000/bucket?addressing=virtual")
	f.Fuzz(func(t *testing.T, text string) {
		first, err := parseText(text)
		if err != nil {
			return
		}
		again, err := parseText(first.name)
		if err != nil || again.endpoint != first.endpoint || again.bucket != first.bucket || again.prefix != first.prefix {
			t.Errorf("%q is named %q, which reads as %+v, %v", text, first.name, again, err)
		}
	})
}
