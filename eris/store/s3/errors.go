package s3

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/erisfs/erisfs/eris"
	"github.com/erisfs/erisfs/eris/store"
)

// A fault is an error with its own message, which wraps several sentinel errors.
type fault struct {
	message string
	kinds   []error
}

func (f *fault) Error() string   { return f.message }
func (f *fault) Unwrap() []error { return f.kinds }

// misconfigured returns an error that no retry will cure.
func misconfigured(format string, args ...any) error {
	return &fault{fmt.Sprintf(format, args...), []error{eris.ErrUnreachable, store.ErrMisconfigured}}
}

// badKeys reports whether the keys themselves were refused, which says nothing
// about the object.
func badKeys(reply minio.ErrorResponse) bool {
	switch reply.Code {
	case "InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken", "TokenRefreshRequired", "InvalidSecurity":
		return true
	}
	return false
}

func denied(reply minio.ErrorResponse) bool {
	return reply.Code == "AccessDenied" || reply.StatusCode == http.StatusForbidden || reply.StatusCode == http.StatusUnauthorized
}

func wrongRegion(reply minio.ErrorResponse) bool {
	switch reply.Code {
	case "AuthorizationHeaderMalformed", "InvalidRegion", "InvalidRegionName", "IllegalLocationConstraintException":
		return true
	}
	return reply.StatusCode == http.StatusMovedPermanently || reply.StatusCode == http.StatusTemporaryRedirect
}

// explain turns a server's refusal into one of our errors. The result still
// wraps the reply, for the callers to whom some status has a meaning.
func (s *Store) explain(c *session, reply minio.ErrorResponse) error {
	said := c.quote(reply)
	kinds := []error{eris.ErrUnreachable, store.ErrMisconfigured}
	var message string
	switch status := reply.StatusCode; {
	case badKeys(reply):
		message = fmt.Sprintf("the server refuses the credentials from %s (%s); renew or correct them, "+
			"or add ?credentials=none to the URL of a public bucket", s.keyring.origin, reply.Code)
		kinds = append(kinds, store.ErrDenied)
	case reply.Code == "NoSuchBucket":
		message = fmt.Sprintf("there is no bucket %q; create it or correct the URL", s.at.bucket)
	case reply.Code == "RequestTimeTooSkewed":
		message = "the server's clock and this machine's differ too much; set the time"
	case reply.Code == "InvalidObjectState":
		message = "the object is in an archive storage class; restore it first"
	case wrongRegion(reply):
		message = fmt.Sprintf("the bucket is not in region %s of this server (%s); check the endpoint, or add region= to the URL", c.region, said)
	case denied(reply) && c.keys.AccessKeyID == "":
		message = "access denied without credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
		kinds = []error{store.ErrDenied}
	case denied(reply):
		message = fmt.Sprintf("access denied with the credentials from %s (%s)", s.keyring.origin, said)
		kinds = []error{store.ErrDenied}
	case status == http.StatusNotFound:
		message, kinds = eris.ErrMissing.Error(), []error{eris.ErrMissing}
	case status == http.StatusMethodNotAllowed:
		message = fmt.Sprintf("the server does not allow this (%s)", said)
		kinds = append(kinds, store.ErrReadOnly)
	case transientReply(reply):
		message, kinds = fmt.Sprintf("%v: %s", eris.ErrUnreachable, said), []error{eris.ErrUnreachable}
	default:
		message = "the server refuses: " + said
	}
	return &fault{message, append(kinds, reply)}
}

// transientReply reports whether the same request could succeed later.
func transientReply(reply minio.ErrorResponse) bool {
	switch reply.Code {
	case "RequestTimeout", "BadDigest", "IncompleteBody", "XAmzContentSHA256Mismatch", "InternalError", "SlowDown":
		return true
	}
	status := reply.StatusCode
	return status == http.StatusConflict || status > http.StatusInsufficientStorage
}

// quote repeats a server's words, briefly, and without any keys that it echoes.
func (c *session) quote(reply minio.ErrorResponse) string {
	said := reply.Code
	if reply.Message != "" && reply.Message != said {
		said += ": " + reply.Message
	}
	for _, secret := range []string{c.keys.AccessKeyID, c.keys.SessionToken} {
		if secret != "" {
			said = strings.ReplaceAll(said, secret, "…")
		}
	}
	return fmt.Sprintf("%.200q", said)
}

// deniedAsMissing allows for S3 answering 403 for an absent object to those who
// may not list the bucket.
func deniedAsMissing(err error) error {
	if errors.Is(err, store.ErrDenied) && !errors.Is(err, eris.ErrUnreachable) {
		return fmt.Errorf("%w, or %w", eris.ErrMissing, err)
	}
	return err
}
