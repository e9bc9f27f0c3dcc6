package s3

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

// maxPrefix leaves room for the longest record path in S3's 1,024-byte keys.
const maxPrefix = 900

// serverFirst is for those who write s3://BUCKET/PREFIX, as the aws command takes it.
const serverFirst = "an S3 URL names the server and then the bucket, as in s3://s3.amazonaws.com/BUCKET/PREFIX"

var regionName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// A keySource is where credentials come from.
type keySource int

const (
	fromUser keySource = iota // variables, then files, else none
	fromInstance
	fromNowhere
)

var (
	keySources = map[string]keySource{"": fromUser, "instance": fromInstance, "none": fromNowhere}
	addressing = map[string]minio.BucketLookupType{
		"": minio.BucketLookupAuto, "path": minio.BucketLookupPath, "virtual": minio.BucketLookupDNS,
	}
)

// A location is what a store's URL says.
type location struct {
	name     string // the URL without its options
	endpoint string
	secure   bool
	bucket   string
	prefix   string // empty, or ending in a slash
	region   string // empty if the URL does not tell
	profile  string
	keys     keySource
	lookup   minio.BucketLookupType
}

func parseLocation(u *url.URL) (location, error) {
	if u.Scheme != "s3" && u.Scheme != "s3+http" && u.Scheme != "s3+https" {
		return location{}, errors.New("an S3 URL starts with s3:// or s3+http://")
	}
	if u.User != nil {
		return location{}, errors.New("an S3 URL takes no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or use a profile")
	}
	path := strings.Trim(u.Path, "/")
	endpoint := u.Host
	bucket, prefix, _ := strings.Cut(path, "/")
	if parts := bucketHost().FindStringSubmatch(strings.ToLower(u.Host)); parts != nil {
		bucket, endpoint, prefix = parts[1], parts[2], path
	}
	if u.Hostname() == "" || bucket == "" || u.Fragment != "" {
		return location{}, errors.New(serverFirst)
	}
	if err := s3utils.CheckValidBucketName(bucket); err != nil {
		return location{}, fmt.Errorf("%s; %.70q is no bucket: %w", serverFirst, bucket, err)
	}
	if prefix != "" {
		if err := checkPrefix(prefix); err != nil {
			return location{}, err
		}
		prefix += "/"
	}
	l := location{
		name:     (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: "/" + path}).String(),
		endpoint: endpoint,
		secure:   u.Scheme != "s3+http",
		bucket:   bucket,
		prefix:   prefix,
		region:   endpointRegion(endpoint),
	}
	if err := l.parseOptions(u.RawQuery); err != nil {
		return location{}, err
	}
	return l, nil
}

// checkPrefix refuses the parts that servers and proxies tidy away, since
// blocks would then be listed under other keys than they were put.
func checkPrefix(prefix string) error {
	if len(prefix) > maxPrefix {
		return fmt.Errorf("the prefix is longer than %d bytes", maxPrefix)
	}
	for part := range strings.SplitSeq(prefix, "/") {
		if part == "" || part == "." || part == ".." {
			return fmt.Errorf(`the prefix %.70q has an empty part, "." or ".."`, prefix)
		}
	}
	return s3utils.CheckValidObjectNamePrefix(prefix)
}

func (l *location) parseOptions(rawQuery string) error {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return fmt.Errorf("the URL's options: %w", err)
	}
	for _, option := range slices.Sorted(maps.Keys(query)) {
		value, known := query.Get(option), true
		switch option {
		case "region":
			l.region, known = value, regionName.MatchString(value)
		case "profile":
			l.profile = value
		case "credentials":
			l.keys, known = keySources[value]
		case "addressing":
			l.lookup, known = addressing[value]
		default:
			known = false
		}
		if !known {
			return fmt.Errorf("bad option %.40q: an S3 URL takes region=NAME, profile=NAME, credentials=instance|none "+
				"and addressing=path|virtual", option)
		}
	}
	if l.profile != "" && l.keys == fromNowhere {
		return errors.New("give profile= or credentials=none, not both")
	}
	return nil
}
