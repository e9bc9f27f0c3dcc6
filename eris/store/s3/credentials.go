package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/erisfs/erisfs/eris"
)

// newKeyring chooses where a store's credentials come from. It loads none.
func newKeyring(at location, user profile, transport *http.Transport, timeout time.Duration) (*keyring, error) {
	k := &keyring{timeout: timeout}
	client := credentialClient(transport)
	env := credentials.Value{
		AccessKeyID:     os.Getenv("AWS_ACCESS_KEY_ID"),
		SecretAccessKey: os.Getenv("AWS_SECRET_ACCESS_KEY"),
		SessionToken:    os.Getenv("AWS_SESSION_TOKEN"),
	}
	switch {
	case at.keys == fromNowhere:
		k.origin, k.load = "credentials=none", fixedKeys(credentials.Value{})
	case at.keys == fromInstance:
		role, err := instanceRole()
		if err != nil {
			return nil, err
		}
		k.origin = "the instance's role"
		k.load = func(ctx context.Context) (credentials.Value, error) {
			keys, err := role.RetrieveWithCredContext(&credentials.CredContext{Client: client, Context: ctx})
			if err != nil {
				message := fmt.Sprintf("no credentials from the instance's role: %.200q", err.Error())
				return credentials.Value{}, &fault{message, []error{eris.ErrUnreachable}}
			}
			return keys, nil
		}
	case at.profile == "" && env.AccessKeyID+env.SecretAccessKey != "":
		if env.AccessKeyID == "" || env.SecretAccessKey == "" {
			return nil, errors.New("set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither")
		}
		k.origin, k.load = "the AWS_* variables", fixedKeys(env)
	default:
		k.origin, k.files = fmt.Sprintf("profile %q", user.name), []string{user.credentialsFile, user.configFile}
		k.load = func(ctx context.Context) (credentials.Value, error) {
			return user.keys(&credentials.CredContext{Client: client, Context: ctx})
		}
	}
	return k, nil
}

func fixedKeys(keys credentials.Value) func(context.Context) (credentials.Value, error) {
	return func(context.Context) (credentials.Value, error) { return keys, nil }
}

// instanceRole returns the source of the machine's, container's or pod's own keys.
func instanceRole() (*credentials.IAM, error) {
	for _, name := range []string{
		"AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CONTAINER_CREDENTIALS_FULL_URI",
	} {
		// The client follows these by itself, unless it is given an endpoint.
		if os.Getenv(name) != "" {
			return &credentials.IAM{}, nil
		}
	}
	if strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "true") {
		return nil, errors.New("the URL says credentials=instance, but AWS_EC2_METADATA_DISABLED forbids that")
	}
	return &credentials.IAM{Endpoint: strings.TrimRight(os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), "/")}, nil
}

// credentialClient returns a client for the services that hand out keys. Those
// on plain HTTP are local to the machine, and a proxy must not see their answers.
func credentialClient(base *http.Transport) *http.Client {
	transport := base.Clone()
	transport.DisableKeepAlives = true
	transport.Proxy = func(req *http.Request) (*url.URL, error) {
		if req.URL.Scheme == "http" {
			return nil, nil
		}
		return base.Proxy(req)
	}
	return &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}
